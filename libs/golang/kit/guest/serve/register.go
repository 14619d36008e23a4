package serve

import (
	"context"
	"encoding/json"
	"fmt"

	"dagger.io/dagger"

	"windrow/kit/guest/outline"
	"windrow/kit/guest/wire"
)

// The field of TypeDef that names a type of each kind.
var naming = map[outline.Kind]string{
	outline.Object:    "withObject",
	outline.Interface: "withInterface",
	outline.Enum:      "withEnum",
	outline.Scalar:    "withScalar",
}

// registration asks for each part's ID by itself, so that a refusal can name the place. It keeps the first one.
type registration struct {
	ctx   context.Context
	types map[string]string
	err   error
}

// register describes the module to the engine, and gives the description's ID as JSON.
func register(ctx context.Context, module outline.Module) ([]byte, error) {
	r := &registration{ctx: ctx, types: map[string]string{}}
	query := root("module").Select("withDescription").Arg("description", module.Description)
	for _, definition := range module.Definitions {
		argument := map[outline.Kind]string{outline.Object: "object", outline.Interface: "iface", outline.Enum: "enum"}
		query = query.Select(naming[definition.Kind]).Arg(argument[definition.Kind], r.definition(definition))
	}
	id := r.id(query, nil)
	if r.err != nil {
		return nil, r.err
	}
	return json.Marshal(id)
}

func (r *registration) definition(definition outline.Definition) string {
	if definition.Kind != outline.Object {
		definition.Deprecated = nil
	}
	query := r.about(root("typeDef").Select(naming[definition.Kind]), definition.Declared)
	for _, function := range definition.Functions {
		query = query.Select("withFunction").Arg("function", r.function(function))
	}
	for _, field := range definition.Fields {
		query = r.about(query.Select("withField"), field.Declared).Arg("typeDef", r.typeDef(field.Type))
	}
	for _, member := range definition.Members {
		query = r.about(query.Select("withEnumMember"), member.Declared).Arg("value", member.Value)
	}
	if maker := definition.Constructor; maker != nil {
		query = query.Select("withConstructor").Arg("function", r.function(*maker))
	}
	return r.id(query, &definition.Place)
}

func (r *registration) function(function outline.Function) string {
	query := root("function").Arg("name", function.Name).Arg("returnType", r.typeDef(function.Result))
	query = query.Select("withDescription").Arg("description", function.Description)
	query = query.Select("withSourceMap").Arg("sourceMap", sourceMap(function.Place))
	if function.Deprecated != nil {
		query = query.Select("withDeprecated").Arg("reason", *function.Deprecated)
	}
	for _, argument := range function.Arguments {
		query = r.about(query.Select("withArg"), argument.Declared).Arg("typeDef", r.typeDef(argument.Type))
		query = wire.Optional(query, "defaultValue", argument.Default)
		query = wire.Optional(query, "defaultPath", argument.DefaultPath)
		query = wire.Optional(query, "defaultAddress", argument.DefaultAddress)
		query = wire.Optional(query, "ignore", argument.Ignore)
	}
	for _, mark := range function.Marks {
		query = query.Select(mark)
	}
	switch policy := query.Select("withCachePolicy"); function.Cache {
	case "":
	case "never":
		query = policy.Arg("policy", dagger.FunctionCachePolicyNever)
	case "session":
		query = policy.Arg("policy", dagger.FunctionCachePolicyPerSession)
	default:
		query = policy.Arg("policy", dagger.FunctionCachePolicyDefault).Arg("timeToLive", function.Cache)
	}
	return r.id(query, &function.Place)
}

func (r *registration) typeDef(t outline.Type) string {
	key, _ := json.Marshal(t)
	if id, ok := r.types[string(key)]; ok {
		return id
	}
	query := root("typeDef")
	if t.Element != nil {
		query = query.Select("withListOf").Arg("elementType", r.typeDef(*t.Element))
	} else if t.Name != "" {
		query = query.Select(naming[t.Kind]).Arg("name", t.Name)
	} else {
		query = query.Select("withKind").Arg("kind", dagger.TypeDefKind(t.Kind))
	}
	id := r.id(query.Select("withOptional").Arg("optional", t.Optional), nil)
	r.types[string(key)] = id
	return id
}

func (r *registration) about(query *wire.Query, declared outline.Declared) *wire.Query {
	query = query.Arg("name", declared.Name).Arg("description", declared.Description)
	return wire.Arg(query.Arg("sourceMap", sourceMap(declared.Place)), "deprecated", declared.Deprecated)
}

func (r *registration) id(query *wire.Query, place *outline.Place) (id string) {
	if r.err == nil {
		if id, r.err = wire.Fetch[string](r.ctx, query.Select("id")); r.err != nil && place != nil {
			r.err = fmt.Errorf("%s: %w", place, r.err)
		}
	}
	return id
}

func sourceMap(place outline.Place) *dagger.SourceMap {
	return wire.Client().SourceMap(place.File, place.Line, place.Column)
}

func root(field string) *wire.Query {
	return wire.Client().QueryBuilder().Select(field)
}
