// Package outline is what the generator found in a module's source, as the compiled module tells it to the engine.
package outline

import "fmt"

// Kind is a member of the API's TypeDefKind.
type Kind string

const (
	String    Kind = "STRING_KIND"
	Integer   Kind = "INTEGER_KIND"
	Float     Kind = "FLOAT_KIND"
	Boolean   Kind = "BOOLEAN_KIND"
	Void      Kind = "VOID_KIND"
	List      Kind = "LIST_KIND"
	Scalar    Kind = "SCALAR_KIND"
	Enum      Kind = "ENUM_KIND"
	Object    Kind = "OBJECT_KIND"
	Interface Kind = "INTERFACE_KIND"
)

// Type refers to a type. A list has an Element, and the kinds after it have a Name.
type Type struct {
	Kind     Kind
	Name     string `json:",omitempty"`
	Element  *Type  `json:",omitempty"`
	Optional bool   `json:",omitempty"`
}

// Place has a file name that is relative to the module's code folder.
type Place struct {
	File         string
	Line, Column int
}

func (p Place) String() string {
	return fmt.Sprintf("%s:%d:%d", p.File, p.Line, p.Column)
}

// Declared is what all declarations have.
type Declared struct {
	Name        string
	Description string  `json:",omitempty"`
	Deprecated  *string `json:",omitempty"`
	Place       Place
}

type Argument struct {
	Declared
	Type Type
	// Default is JSON.
	Default        string   `json:",omitempty"`
	DefaultPath    string   `json:",omitempty"`
	DefaultAddress string   `json:",omitempty"`
	Ignore         []string `json:",omitempty"`
}

type Function struct {
	Declared
	Arguments []Argument `json:",omitempty"`
	// Bundled says that the arguments are the fields of one parameter.
	Bundled bool `json:",omitempty"`
	Result  Type
	Cache   string `json:",omitempty"`
	// Marks are the API's fields that flag a function, such as withCheck.
	Marks []string `json:",omitempty"`
}

type Field struct {
	Declared
	Type Type
}

type Member struct {
	Declared
	Value string
}

// Definition is one of the module's own objects, interfaces and enums.
type Definition struct {
	Declared
	Kind        Kind
	Constructor *Function  `json:",omitempty"`
	Functions   []Function `json:",omitempty"`
	Fields      []Field    `json:",omitempty"`
	Members     []Member   `json:",omitempty"`
}

type Module struct {
	Description string `json:",omitempty"`
	Definitions []Definition
}
