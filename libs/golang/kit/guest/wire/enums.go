package wire

import (
	"encoding/json"
	"fmt"
)

// Member has a name in the source that declares it, and one in the schema.
type Member struct {
	Name, SchemaName, Value string
}

// enum is what the client's enums and the generated ones share.
type enum interface {
	IsEnum()
	Name() string
	Value() string
}

type generatedEnum interface {
	XXX_Members() []Member
}

// Enum is a generated enum.
type Enum interface {
	~string
	generatedEnum
}

// MemberOf is empty for a value that the enum does not have.
func MemberOf[E Enum](value E) Member {
	return memberWith(value, string(value))
}

func memberWith(of generatedEnum, value string) Member {
	for _, member := range of.XXX_Members() {
		if member.Value == value {
			return member
		}
	}
	return Member{}
}

func MarshalEnum[E Enum](value E) ([]byte, error) {
	name := MemberOf(value).Name
	if name == "" && value != "" {
		return nil, notMember(string(value), value)
	}
	return json.Marshal(name)
}

func UnmarshalEnum[E Enum](data []byte, target *E) error {
	var name string
	if err := json.Unmarshal(data, &name); err != nil || name == "" {
		*target = ""
		return err
	}
	for _, member := range (*target).XXX_Members() {
		if member.Name == name || member.SchemaName == name {
			*target = E(member.Value)
			return nil
		}
	}
	return notMember(name, *target)
}

func notMember(text string, of any) error {
	return fmt.Errorf("%q is not a member of the enum %T", text, of)
}
