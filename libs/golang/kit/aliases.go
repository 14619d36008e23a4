package main

import (
	"errors"
	"go/constant"
	"go/token"
	"go/types"
	"os"
	"path"
	"slices"
	"strings"
)

const bindingsStart = `// Package dagger is the API as this module sees it: the published client, and the module's dependencies.
package dagger

import (
	_context "context"

	_client "dagger.io/dagger"

	_wire %q
)

// Client has the module's dependencies as methods too.
type Client struct{ *_client.Client }

// Connect gives the client of the call that is running.
func Connect() *Client { return &Client{_wire.Client()} }

var Tracer = _client.Tracer

// Ref gives the value that has an ID, and sends nothing.
func Ref[T _client.Loadable[T]](c *Client, id ID) T { return _client.Ref[T](c.Client, id) }

// Load is Ref, and checks that there is such a value.
func Load[T _client.Loadable[T]](ctx _context.Context, c *Client, id ID) (T, error) {
	return _client.Load[T](ctx, c.Client, id)
}

type Loadable[T any] = _client.Loadable[T]
`

// bindings writes the package internal/dagger. The core's types are only aliases there, so that the client is compiled
// once for all modules.
type bindings struct {
	writer
	*project
	declared map[string]bool
}

func writeBindings(p *project) error {
	if err := errors.Join(os.RemoveAll(bindingsFolder), os.RemoveAll(dispatchFile)); err != nil {
		return err
	}
	importer, err := importerFor(token.NewFileSet(), []string{clientPath})
	if err != nil {
		return err
	}
	client, err := importer.Import(clientPath)
	if err != nil {
		return err
	}
	b := &bindings{project: p, declared: map[string]bool{"Client": true, "Loadable": true}}
	b.line(header+bindingsStart, p.bindingsPath+"/wire")
	b.dependencies()
	b.aliases(client.Scope())
	return errors.Join(copyGuest(p), writeSource(path.Join(bindingsFolder, dispatchFile), b.String()))
}

// declare is false for a name that is taken. A dependency may have the name of something that this farm does not serve.
func (b *bindings) declare(name string) bool {
	isNew := !b.declared[name]
	b.declared[name] = true
	return isNew
}

func (b *bindings) declareType(name string) bool {
	isNew := b.declare(name)
	if isNew {
		b.exported = append(b.exported, name)
	}
	return isNew
}

func (b *bindings) aliases(scope *types.Scope) {
	names := slices.DeleteFunc(scope.Names(), func(name string) bool { return !token.IsExported(name) })
	var members []*types.Const
	for _, name := range names {
		switch object := scope.Lookup(name).(type) {
		case *types.Const:
			members = append(members, object)
		case *types.TypeName:
			if !b.declareType(name) {
				continue
			}
			b.line("type %[1]s = _client.%[1]s", name)
			_, isStruct := object.Type().Underlying().(*types.Struct)
			if isStruct && scope.Lookup(name+"ID") != nil {
				b.loader(name, name, "Ref[*"+name+"](c, id)")
			} else if !isStruct && scope.Lookup(name+"Client") != nil {
				b.line("func init() { _wire.Proxy[%[1]s, _client.%[1]sClient]() }", name)
			}
		}
	}
	for _, member := range members {
		spellings := []string{member.Name()}
		if b.isBefore(15) && member.Val().Kind() == constant.String {
			spellings = append(spellings, pascalCase(strings.ToLower(constant.StringVal(member.Val()))))
		}
		for _, name := range spellings {
			if token.IsExported(name) && b.declare(name) {
				b.line("const %s = _client.%s", name, member.Name())
			}
		}
	}
}

// loader serves modules from when each type had IDs of its own.
func (b *bindings) loader(name, handle, loaded string) {
	if b.declareType(name + "ID") {
		b.line("type %sID = ID", name)
	}
	b.line("func (c *Client) Load%sFromID(id ID) *%s { return %s }", name, handle, loaded)
}
