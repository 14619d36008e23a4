package main

import (
	"encoding/json"
	"go/types"
	"slices"
	"strings"

	"windrow/kit/guest/outline"
)

// The pragmas that flag a function, each with its field in the API.
var marks = [][2]string{{"check", "withCheck"}, {"generate", "withGenerator"}, {"up", "withUp"}}

// shape is a signature, taken apart.
type shape struct {
	takesContext, isBundled, fails bool
	// The parameters after the context, or the fields of the only one if that is a struct with no name.
	arguments []*types.Var
	// Those before the error.
	results []*types.Var
}

func shapeOf(function *types.Func) (found shape) {
	found.arguments = slices.Collect(function.Signature().Params().Variables())
	if len(found.arguments) > 0 && isContext(found.arguments[0].Type()) {
		found.takesContext, found.arguments = true, found.arguments[1:]
	}
	if len(found.arguments) == 1 {
		if bundle, ok := pointee(found.arguments[0].Type()).(*types.Struct); ok {
			found.isBundled, found.arguments = true, slices.Collect(bundle.Fields())
		}
	}
	found.results = slices.Collect(function.Signature().Results().Variables())
	if last := len(found.results) - 1; last >= 0 && types.Identical(found.results[last].Type(), types.Universe.Lookup("error").Type()) {
		found.fails, found.results = true, found.results[:last]
	}
	return found
}

func isContext(t types.Type) bool {
	return types.Unalias(t).String() == "context.Context"
}

func (s *scan) constructor(main *types.Named) *outline.Function {
	maker, _ := s.pkg.Scope().Lookup("New").(*types.Func)
	if maker == nil {
		return nil
	}
	if results := shapeOf(maker).results; len(results) != 1 || pointee(results[0].Type()) != main || maker.Signature().TypeParams() != nil {
		s.fault(maker.Pos(), "the constructor New must return %[1]s or *%[1]s, and perhaps an error", main.Obj().Name())
		return nil
	}
	return new(s.function(maker))
}

func (s *scan) function(function *types.Func) outline.Function {
	shape := shapeOf(function)
	found := outline.Function{Declared: s.declared(function), Bundled: shape.isBundled, Cache: s.text(function, "cache")}
	for _, mark := range marks {
		if s.flag(function, mark[0]) {
			found.Marks = append(found.Marks, mark[1])
		}
	}
	for _, variable := range shape.arguments {
		argument := s.argument(variable)
		if slices.ContainsFunc(found.Arguments, func(other outline.Argument) bool { return other.Name == argument.Name }) {
			s.fault(variable.Pos(), "%s has two arguments called %s: give each a name", function.Name(), argument.Name)
		}
		found.Arguments = append(found.Arguments, argument)
	}
	switch len(shape.results) {
	case 0:
		found.Result = outline.Type{Kind: outline.Void, Optional: true}
	case 1:
		found.Result = s.refer(shape.results[0].Type(), shape.results[0].Pos())
	default:
		s.fault(function.Pos(), "%s can return one value and an error, and no more", function.Name())
	}
	return found
}

func (s *scan) argument(variable *types.Var) outline.Argument {
	if isContext(variable.Type()) {
		s.fault(variable.Pos(), "a context can only be the first parameter")
		return outline.Argument{}
	}
	found := outline.Argument{
		Declared:       s.declared(variable),
		Type:           s.refer(variable.Type(), variable.Pos()),
		DefaultPath:    s.text(variable, "defaultPath"),
		DefaultAddress: s.text(variable, "defaultAddress"),
	}
	if found.Name == "" || found.Name == "_" {
		found.Name = camelCase(strings.TrimLeft(types.TypeString(variable.Type(), func(*types.Package) string { return "" }), "*[]"))
	}
	if s.flag(variable, "optional") || found.DefaultPath != "" || found.DefaultAddress != "" {
		found.Type.Optional = true
	}
	pragmas := s.notes[variable.Pos()].pragmas
	if given, ok := pragmas["ignore"]; ok && json.Unmarshal([]byte(given.json), &found.Ignore) != nil {
		s.fault(variable.Pos(), `+ignore of %s must be a list of patterns, such as ["*.tmp"]`, found.Name)
	}
	if given, ok := pragmas["default"]; ok && found.Type.Kind != "" {
		value, fits := s.defaultOf(found.Type, given)
		if !fits {
			s.fault(variable.Pos(), "+default of %s is %s, which is no %s", found.Name, given.json, types.TypeString(variable.Type(), s.shortName))
		}
		data, _ := json.Marshal(value)
		found.Default = string(data)
	}
	if found.Deprecated != nil && !found.Type.Optional && found.Default == "" {
		s.fault(variable.Pos(), "the argument %s is required, so it cannot be deprecated", found.Name)
	}
	return found
}

func (s *scan) text(object types.Object, name string) string {
	value, ok := s.notes[object.Pos()].pragmas[name]
	if ok && value.json == "" {
		s.fault(object.Pos(), "+%s of %s needs a value", name, object.Name())
	}
	return value.text()
}

// defaultOf gives a default as the engine takes it. The member of an enum may be given by its value.
func (s *scan) defaultOf(t outline.Type, given pragma) (any, bool) {
	fits := func(target any) (any, bool) { return target, json.Unmarshal([]byte(given.json), target) == nil }
	switch {
	case given.json == "null":
		return nil, true
	case t.Kind == outline.String || t.Kind == outline.Scalar:
		return given.text(), true
	case t.Kind == outline.Integer:
		return fits(new(int64))
	case t.Kind == outline.Float:
		return fits(new(float64))
	case t.Kind == outline.Boolean:
		return fits(new(bool))
	case t.Kind == outline.Enum:
		return s.memberFor(t.Name, given.text())
	case t.Kind == outline.List:
		var elements []json.RawMessage
		_, all := fits(&elements)
		list := []any{}
		for _, element := range elements {
			value, ok := s.defaultOf(*t.Element, pragma{string(element)})
			list, all = append(list, value), all && ok
		}
		return list, all
	}
	return fits(new(map[string]any))
}

// memberFor leaves it to the engine to check a member of the API's own enums.
func (s *scan) memberFor(enum, given string) (string, bool) {
	at := slices.IndexFunc(s.reached, func(named *types.Named) bool { return named.Obj().Name() == enum })
	if at < 0 {
		return given, true
	}
	name := ""
	for _, member := range s.members(s.reached[at]) {
		if member.Name == given || (name == "" && (member.Value == given || memberName(member.Name) == given)) {
			name = member.Name
		}
	}
	return name, name != ""
}
