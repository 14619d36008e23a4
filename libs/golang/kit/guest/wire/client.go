// Package wire carries Go values to and from the API: as a call's JSON, and as the arguments and results of queries.
package wire

import (
	"context"
	"errors"
	"net/http"
	"os"
	"reflect"
	"sync"

	"dagger.io/dagger"
	"github.com/dagger/querybuilder"
)

// Query is a selection of the API that has not been sent yet.
type Query = querybuilder.Selection

// Client is the process's one connection. Outside a call, such as under "go test", it fails at its first request.
var Client = sync.OnceValue(func() *dagger.Client {
	var options []dagger.ClientOpt
	// With no session, the client would download and start an engine of its own.
	if _, ok := os.LookupEnv("DAGGER_SESSION_PORT"); !ok {
		options = append(options, dagger.WithConn(noSession{}))
	}
	client, err := dagger.Connect(context.Background(), options...)
	if err != nil {
		panic(err)
	}
	return client
})

type noSession struct{}

func (noSession) Host() string { return "session" }
func (noSession) Close() error { return nil }
func (noSession) Do(*http.Request) (*http.Response, error) {
	return nil, errors.New(`there is no session: start this program with "windrow run"`)
}

// A handle stands for a value that the engine holds, and travels as its ID.
type handle interface {
	XXX_GraphQLType() string
	XXX_GraphQLID(context.Context) (string, error)
}

var (
	// The pointer type that implements each interface by queries.
	proxies = map[reflect.Type]reflect.Type{}
	// The module's own structs. What they embed does not change how they travel.
	objects = map[reflect.Type]bool{}
)

// Proxy has values of the interface I made as *T. Like Object, it is called while packages are initialized.
func Proxy[I, T any]() {
	proxies[reflect.TypeFor[I]()] = reflect.TypeFor[*T]()
}

// Object declares one of the module's own structs.
func Object[T any]() {
	objects[reflect.TypeFor[T]()] = true
}

// isHandle is false for a struct that only embeds one.
func isHandle(t reflect.Type) bool {
	if t.Kind() != reflect.Struct || !reflect.PointerTo(t).Implements(reflect.TypeFor[handle]()) {
		return false
	}
	method, ok := reflect.PointerTo(t).MethodByName("WithGraphQLQuery")
	return ok && method.Type.NumOut() == 1 && method.Type.Out(0) == reflect.PointerTo(t)
}

// handleType gives the pointer type whose values stand for those of t, if they are handles.
func handleType(t reflect.Type) (reflect.Type, bool) {
	if proxy, ok := proxies[t]; ok {
		return proxy, true
	}
	return reflect.PointerTo(t), isHandle(t)
}

// setHandle has target, which handleType accepts, stand for a query's result.
func setHandle(target reflect.Value, query *Query) {
	pointer, _ := handleType(target.Type())
	made := reflect.Zero(pointer).MethodByName("WithGraphQLQuery").Call([]reflect.Value{reflect.ValueOf(query)})[0]
	if target.Kind() == reflect.Struct {
		made = made.Elem()
	}
	target.Set(made)
}

// Node selects the value that has an ID.
func Node(id, typeName string) *Query {
	return Client().QueryBuilder().Select("node").Arg("id", id).InlineFragment(typeName)
}

// addressOf gives access to methods that have a pointer receiver.
func addressOf(value reflect.Value) reflect.Value {
	if value.CanAddr() {
		return value.Addr()
	}
	pointer := reflect.New(value.Type())
	pointer.Elem().Set(value)
	return pointer
}
