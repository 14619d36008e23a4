package wire

import (
	"context"
	"encoding"
	"encoding/json"
	"fmt"
	"reflect"
	"strings"
)

// The engine takes no deeper data, and a cycle has to end somewhere.
const deepest = 200

// Encode gives a value in a form that json.Marshal turns into a call's JSON, with IDs for handles.
func Encode(ctx context.Context, value reflect.Value) (any, error) {
	return encode(ctx, value, 0)
}

func encode(ctx context.Context, value reflect.Value, depth int) (_ any, err error) {
	t := value.Type()
	switch kind := t.Kind(); {
	case depth > deepest:
		return nil, fmt.Errorf("a %s is nested more than %d deep, or refers to itself", t, deepest)
	case isNil(value):
		return nil, nil
	case kind == reflect.Pointer || kind == reflect.Interface:
		return encode(ctx, value.Elem(), depth+1)
	case isHandle(t):
		if value.IsZero() {
			return nil, nil
		}
		return addressOf(value).Interface().(handle).XXX_GraphQLID(ctx)
	case t.Implements(reflect.TypeFor[enum]()) && value.IsZero() && value.Interface().(enum).Name() == "":
		return nil, nil
	case isPlain(t):
		return addressOf(value).Interface(), nil
	case kind == reflect.Slice || kind == reflect.Array:
		list := make([]any, value.Len())
		for i := 0; i < len(list) && err == nil; i++ {
			list[i], err = encode(ctx, value.Index(i), depth+1)
		}
		return list, err
	}
	members := map[string]any{}
	for name, member := range membersOf(value) {
		if members[name], err = encode(ctx, member, depth+1); err != nil {
			return nil, err
		}
	}
	return members, nil
}

// Decode sets target from a call's JSON or a query's answer. Null and nothing at all leave it as it is.
func Decode(data json.RawMessage, target reflect.Value) error {
	t := target.Type()
	if len(data) == 0 || string(data) == "null" {
		return nil
	}
	if pointer, ok := handleType(t); ok {
		var node struct{ ID string }
		if json.Unmarshal(data, &node.ID) != nil && json.Unmarshal(data, &node) != nil {
			return fmt.Errorf("a %s needs an ID", t)
		}
		setHandle(target, Node(node.ID, reflect.Zero(pointer).Interface().(handle).XXX_GraphQLType()))
		return nil
	}
	switch kind := t.Kind(); {
	case kind == reflect.Pointer:
		target.Set(reflect.New(t.Elem()))
		return Decode(data, target.Elem())
	case isPlain(t):
		return json.Unmarshal(data, target.Addr().Interface())
	case kind == reflect.Slice || kind == reflect.Array:
		return decodeList(data, target)
	}
	return decodeMembers(data, target)
}

func decodeList(data json.RawMessage, target reflect.Value) error {
	var list []json.RawMessage
	err := json.Unmarshal(data, &list)
	if target.Kind() == reflect.Slice {
		target.Set(reflect.MakeSlice(target.Type(), len(list), len(list)))
	}
	for i := 0; i < min(len(list), target.Len()) && err == nil; i++ {
		err = Decode(list[i], target.Index(i))
	}
	return err
}

func decodeMembers(data json.RawMessage, target reflect.Value) error {
	var members map[string]json.RawMessage
	if err := json.Unmarshal(data, &members); err != nil {
		return err
	}
	t := target.Type()
	if t.Kind() == reflect.Struct {
		for name, field := range membersOf(target) {
			if err := Decode(members[name], field); err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
		}
		return nil
	}
	target.Set(reflect.MakeMap(t))
	for key, member := range members {
		element := reflect.New(t.Elem()).Elem()
		if err := Decode(member, element); err != nil {
			return err
		}
		target.SetMapIndex(reflect.ValueOf(key).Convert(t.Key()), element)
	}
	return nil
}

// isPlain says that a type is left to encoding/json.
func isPlain(t reflect.Type) bool {
	if objects[t] {
		return false
	}
	pointer := reflect.PointerTo(t)
	if pointer.Implements(reflect.TypeFor[json.Marshaler]()) || pointer.Implements(reflect.TypeFor[encoding.TextMarshaler]()) {
		return true
	}
	switch t.Kind() {
	case reflect.Struct, reflect.Array:
		return false
	case reflect.Slice:
		return t.Elem().Kind() == reflect.Uint8
	case reflect.Map:
		return t.Key().Kind() != reflect.String
	}
	return true
}

func isNil(value reflect.Value) bool {
	switch value.Kind() {
	case reflect.Pointer, reflect.Interface, reflect.Slice, reflect.Map:
		return value.IsNil()
	}
	return false
}

// membersOf gives a map's entries, or a struct's exported fields. In private data, those of a hidden embedded struct
// count too, as they do for encoding/json.
func membersOf(value reflect.Value) map[string]reflect.Value {
	members := map[string]reflect.Value{}
	if value.Kind() == reflect.Map {
		for key, member := range value.Seq2() {
			members[key.String()] = member
		}
		return members
	}
	for i := range value.NumField() {
		field := value.Type().Field(i)
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		if name == "" {
			name = field.Name
		}
		if field.IsExported() && name != "-" {
			members[name] = value.Field(i)
		} else if field.Anonymous && field.Type.Kind() == reflect.Struct && name != "-" && !objects[value.Type()] {
			for inner, member := range membersOf(value.Field(i)) {
				members[name+"."+inner] = member
			}
		}
	}
	return members
}
