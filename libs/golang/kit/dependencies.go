package main

import (
	"cmp"
	"fmt"
	"go/token"
	"go/types"
	"slices"
	"strings"
)

var scalars = map[string]string{"String": "string", "Int": "int", "Float": "float64", "Boolean": "bool"}

// dependencies writes their types and constructors, with the names and signatures that Dagger gives them.
func (b *bindings) dependencies() {
	for _, t := range b.Types {
		if t.Kind == "enum" {
			b.enum(t)
		} else {
			b.object(t)
		}
	}
	for _, constructor := range b.Constructors {
		b.method("Client", "", "r.QueryBuilder()", constructor)
	}
}

func (b *bindings) enum(t schemaType) {
	b.declareType(t.Name)
	b.line("%stype %s string\n", comment(t.described), t.Name)
	var members [][3]string
	for _, member := range t.Members {
		name, value := t.Name+pascalCase(member.Name), cmp.Or(member.Value, member.Name)
		if b.declare(name) {
			b.line("%sconst %s %s = %q\n", comment(member.described), name, t.Name, value)
		}
		members = append(members, [3]string{member.Name, member.Name, value})
	}
	b.enumMethods(t.Name, members)
}

func (b *bindings) object(t schemaType) {
	name, self := goName(t.Name), schemaRef{Name: t.Name, Kind: t.Kind}
	handle := b.handleName(self)
	b.declareType(name)
	b.WriteString(comment(t.described))
	if handle != name {
		b.line("type %s interface {\nDaggerObject", name)
		for _, field := range t.Fields {
			b.line("%s%s", comment(field.described), b.signature(name, field))
		}
		b.line("}\n\nfunc init() { _wire.Proxy[%s, %s]() }\n", name, handle)
		b.declareType(handle)
	}
	b.handle(handle, t.Name, "ID")
	b.loader(name, handle, fmt.Sprintf("&%s{_wire.Node(string(id), %q), string(id)}", handle, t.Name))
	for _, field := range t.Fields {
		b.method(handle, name, "r.query", field)
	}

	chains := slices.ContainsFunc(t.Fields, func(field schemaField) bool { return field.Type == self })
	if chains && handle == name && !hasField(t, "with") && b.declareType("With"+name+"Func") {
		b.line("type With%[1]sFunc func(r *%[1]s) *%[1]s\n", name)
		b.line("// With applies a function without breaking a chain of calls.")
		b.line("func (r *%[1]s) With(f With%[1]sFunc) *%[1]s { return f(r) }\n", name)
	}
	// The engine checks the signatures when the value is passed.
	for _, face := range b.Types {
		lacksOne := slices.ContainsFunc(face.Fields, func(field schemaField) bool { return !hasField(t, field.Name) })
		if face.Kind == "interface" && face.Name != t.Name && !lacksOne && !hasField(t, "as"+face.Name) {
			ref := schemaRef{Name: face.Name, Kind: face.Kind}
			b.line("func (r *%s) As%s() %s { return &%s{r.query, r.id} }\n", handle, goName(face.Name), b.spell(ref, true), b.handleName(ref))
		}
	}
}

func (b *bindings) method(receiver, owner, query string, field schemaField) {
	optional := slices.DeleteFunc(slices.Clone(field.Arguments), func(a schemaArgument) bool { return !a.Optional })
	if len(optional) > 0 {
		b.declareType(optionsName(owner, field))
		b.line("type %s struct {", optionsName(owner, field))
		for _, argument := range optional {
			b.line("%s%s %s", comment(argument.described), goName(argument.Name), b.spell(argument.Type, true))
		}
		b.line("}\n")
	}
	b.line("%sfunc (r *%s) %s {", comment(field.described), receiver, b.signature(owner, field))
	b.line("q := %s.Select(%q)", query, field.Name)
	for _, argument := range field.Arguments {
		if !argument.Optional {
			b.line("q = _wire.Arg(q, %q, %s)", argument.Name, parameterName(argument.Name))
		}
	}
	if len(optional) > 0 {
		b.line("for i := len(opts) - 1; i >= 0; i-- {")
		for _, argument := range optional {
			b.line("q = _wire.Optional(q, %q, opts[i].%s)", argument.Name, goName(argument.Name))
		}
		b.line("}")
	}
	switch result := field.Type; {
	case result.Name == "Void":
		b.line("return q.Execute(ctx)\n}\n")
	case isLazy(result):
		b.line("return _wire.Lazy[%s](q)\n}\n", b.spell(result, true))
	default:
		b.line("return _wire.Fetch[%s](ctx, q)\n}\n", b.spell(result, false))
	}
}

func (b *bindings) signature(owner string, field schemaField) string {
	var parameters, options []string
	result := b.spell(field.Type, true)
	if !isLazy(field.Type) {
		parameters, result = []string{"ctx _context.Context"}, fmt.Sprintf("(%s, error)", b.spell(field.Type, false))
	}
	if field.Type.Name == "Void" {
		result = "error"
	}
	for _, argument := range field.Arguments {
		if argument.Optional {
			options = []string{"opts ..." + optionsName(owner, field)}
		} else {
			parameters = append(parameters, parameterName(argument.Name)+" "+b.spell(argument.Type, true))
		}
	}
	return fmt.Sprintf("%s(%s) %s", goName(field.Name), strings.Join(append(parameters, options...), ", "), result)
}

// spell has objects as pointers, except in a list that is a result.
func (b *bindings) spell(ref schemaRef, pointers bool) string {
	name := cmp.Or(scalars[ref.Name], goName(ref.Name))
	if ref.Kind == "enum" {
		name = ref.Name
	} else if pointers && isHandle(ref) && b.handleName(ref) == name {
		name = "*" + name
	}
	return strings.Repeat("[]", ref.Lists) + name
}

// handleName is the struct's. Before Dagger 0.21, a dependency's interface was a struct itself.
func (b *bindings) handleName(ref schemaRef) string {
	if ref.Kind == "interface" && !b.isBefore(21) {
		return goName(ref.Name) + "Client"
	}
	return goName(ref.Name)
}

func isHandle(ref schemaRef) bool { return ref.Kind == "object" || ref.Kind == "interface" }
func isLazy(ref schemaRef) bool   { return isHandle(ref) && ref.Lists == 0 }

func hasField(t schemaType, name string) bool {
	return slices.ContainsFunc(t.Fields, func(field schemaField) bool { return field.Name == name })
}

func optionsName(owner string, field schemaField) string {
	return owner + goName(field.Name) + "Opts"
}

func parameterName(name string) string {
	if token.IsKeyword(name) || types.Universe.Lookup(name) != nil || slices.Contains([]string{"ctx", "opts", "q", "r"}, name) {
		return name + "_"
	}
	return name
}

func comment(about described) string {
	text := about.Description
	if about.Deprecated != nil {
		text += "\n\nDeprecated: " + *about.Deprecated
	}
	var lines strings.Builder
	for line := range strings.Lines(strings.TrimSpace(text)) {
		// Go source can hold neither of these, even in a comment.
		fmt.Fprintln(&lines, "//", strings.NewReplacer("\x00", "", "\ufeff", "", "\n", "").Replace(line))
	}
	return lines.String()
}
