package wire

import (
	"context"
	"encoding/json"
	"reflect"
	"strconv"

	"github.com/dagger/querybuilder"
)

// literal is GraphQL text. The query builder writes an enum's name as it is.
type literal string

func (literal) IsEnum()         {}
func (l literal) Name() string  { return string(l) }
func (l literal) Value() string { return string(l) }

// failure is an argument that makes its query fail when that is sent.
type failure struct {
	querybuilder.GraphQLMarshaller
	err error
}

func (f failure) XXX_GraphQLID(context.Context) (string, error) { return "", f.err }

// Arg adds an argument, unless it is a nil pointer.
func Arg(query *Query, name string, value any) *Query {
	if given := argument(reflect.ValueOf(value)); given != nil {
		return query.Arg(name, given)
	}
	return query
}

// Optional adds an argument, unless it has its type's zero value.
func Optional(query *Query, name string, value any) *Query {
	if value == nil || querybuilder.IsZeroValue(value) {
		return query
	}
	return Arg(query, name, value)
}

// argument covers what the query builder lacks: sized integers, exact floats, and handles that are not pointers.
func argument(value reflect.Value) any {
	switch kind := value.Kind(); {
	case kind == reflect.Invalid:
		return nil
	case kind == reflect.Pointer || kind == reflect.Interface:
		return argument(value.Elem())
	case kind == reflect.Struct:
		return addressOf(value).Interface()
	case kind == reflect.Slice:
		list := make([]any, value.Len())
		for i := range list {
			list[i] = argument(value.Index(i))
		}
		return list
	case value.CanInt():
		return literal(strconv.FormatInt(value.Int(), 10))
	case value.CanUint():
		return literal(strconv.FormatUint(value.Uint(), 10))
	case value.CanFloat():
		return literal(strconv.FormatFloat(value.Float(), 'g', -1, value.Type().Bits()))
	}
	if enum, ok := value.Interface().(generatedEnum); ok {
		if name := memberWith(enum, value.String()).SchemaName; name != "" {
			return literal(name)
		}
		return failure{err: notMember(value.String(), enum)}
	}
	return value.Interface()
}

// Lazy gives the handle for a query's result, and sends nothing.
func Lazy[T any](query *Query) (result T) {
	target := reflect.ValueOf(&result).Elem()
	for target.Kind() == reflect.Pointer {
		target.Set(reflect.New(target.Type().Elem()))
		target = target.Elem()
	}
	setHandle(target, query)
	return result
}

// Fetch sends a query.
func Fetch[T any](ctx context.Context, query *Query) (result T, err error) {
	inner := reflect.TypeFor[T]()
	for inner.Kind() == reflect.Pointer || inner.Kind() == reflect.Slice {
		inner = inner.Elem()
	}
	if _, ok := handleType(inner); ok {
		query = query.Select("id")
	}
	var data json.RawMessage
	if err = query.Bind(&data).Execute(ctx); err == nil {
		err = Decode(data, reflect.ValueOf(&result).Elem())
	}
	return result, err
}

// Must serves the method of an interface that has no error among its results.
func Must[T any](result T, err error) T {
	if err != nil {
		panic(err)
	}
	return result
}

// Marshal is a generated handle's MarshalJSON.
func Marshal(value handle) ([]byte, error) {
	id, err := value.XXX_GraphQLID(context.Background())
	if err != nil {
		return nil, err
	}
	return json.Marshal(id)
}

// Unmarshal is a generated handle's UnmarshalJSON.
func Unmarshal(data []byte, target any) error {
	return Decode(data, reflect.ValueOf(target).Elem())
}
