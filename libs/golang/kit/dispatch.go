package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"go/types"
	"maps"
	"slices"
	"strings"

	"windrow/kit/guest/outline"
)

// prelude is the start of dagger.gen.go, with all that the user's declarations may refer to. Imports have names that
// start with an underscore, since they must differ from every name in the package.
func prelude(p *project, taken map[string]bool, imports map[string]string) string {
	var w writer
	w.line("%spackage main\n\nimport (\n_dagger %q", header, p.bindingsPath)
	for _, path := range slices.Sorted(maps.Keys(imports)) {
		w.line("%s %q", imports[path], path)
	}
	w.line(")\n\n// dag is the API, with the module's dependencies.\nvar dag = _dagger.Connect()\n")
	w.line("// DaggerObject is what each of the module's interfaces embeds.\ntype DaggerObject = _dagger.DaggerObject\n")
	conveniences := map[string]string{
		"Tracer":    "var Tracer = _dagger.Tracer",
		"ptr":       "func ptr[T any](value T) *T { return &value }",
		"ExecError": "type ExecError = _dagger.ExecError",
	}
	for _, name := range p.exported {
		if p.isBefore(12) && name != "DaggerObject" {
			conveniences[name] = fmt.Sprintf("type %[1]s = _dagger.%[1]s", name)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(conveniences)) {
		if !taken[name] {
			w.line("%s\n", conveniences[name])
		}
	}
	return w.String()
}

// dispatch writes what leads from a call to the user's function, and from the user's interfaces to the engine.
type dispatch struct {
	writer
	*scan
	// Names by import path.
	imports map[string]string
}

func writeDispatch(p *project) error {
	source, err := loadSource(p)
	if err != nil {
		return err
	}
	scan, err := scanSource(p, source)
	if err != nil {
		return err
	}
	d := &dispatch{scan: scan, imports: map[string]string{p.bindingsPath + "/serve": "_serve", p.bindingsPath + "/wire": "_wire"}}
	var functions writer
	for i, definition := range scan.module.Definitions {
		switch name := definition.Name; definition.Kind {
		case outline.Object:
			d.line("func init() { _wire.Object[%s]() }\n", name)
			if definition.Constructor != nil {
				functions.line("%q: New,", name+".")
			}
			for _, function := range definition.Functions {
				functions.line("%q: (*%s).%s,", name+"."+function.Name, name, function.Name)
			}
		case outline.Interface:
			d.proxy(scan.reached[i], definition)
		case outline.Enum:
			var members [][3]string
			for _, member := range definition.Members {
				members = append(members, [3]string{member.Name, memberName(member.Name), member.Value})
			}
			d.enumMethods(name, members)
		}
	}
	description, err := json.Marshal(scan.module)
	if err := errors.Join(append(scan.faults, err)...); err != nil {
		return err
	}
	d.line("func main() {\n_serve.Main(_outline, _serve.Functions{\n%s})\n}\n", functions.String())
	d.line("const _outline = %q", description)
	return writeSource(dispatchFile, prelude(p, source.declaredNames(), d.imports)+d.String())
}

// proxy implements an interface by queries.
func (d *dispatch) proxy(named *types.Named, definition outline.Definition) {
	name, schemaName := "_remote"+definition.Name, namespaced(definition.Name, d.project.Name)
	d.imports["context"] = "_context"
	d.handle(name, schemaName, "_dagger.ID")
	d.line("func init() { _wire.Proxy[%s, %s]() }\n", definition.Name, name)
	if d.project.isBefore(21) {
		d.line("type %sID = _dagger.ID\n", definition.Name)
		d.line("func Load%sFromID(_ *_dagger.Client, id _dagger.ID) %[1]s {", definition.Name)
		d.line("return &%s{_wire.Node(string(id), %q), string(id)}\n}\n", name, schemaName)
	}
	for i, method := range d.methods(named) {
		function, shape := definition.Functions[i], shapeOf(method)
		if !method.Exported() {
			d.fault(method.Pos(), "the method %s of the interface %s must be exported", method.Name(), definition.Name)
		}
		d.line("func (_r *%s) %s(%s) (%s) {", name, method.Name(), d.parameters(method), d.results(method))
		d.line("_q := _r.query.Select(%q)", camelCase(method.Name()))
		ctx, first := "_context.Background()", 0
		if shape.takesContext {
			ctx, first = "_p0", 1
		}
		for at, argument := range function.Arguments {
			value := fmt.Sprintf("_p%d", first+at)
			if shape.isBundled {
				value = fmt.Sprintf("_p%d.%s", first, shape.arguments[at].Name())
			}
			d.refuseOwnObject(method, argument.Type)
			d.line("_q = _wire.Arg(_q, %q, %s)", camelCase(argument.Name), value)
		}
		d.refuseOwnObject(method, function.Result)
		d.line("%s\n}\n", d.answer(shape, function.Result.Kind, ctx))
	}
}

func (d *dispatch) answer(shape shape, kind outline.Kind, ctx string) string {
	switch {
	case kind == outline.Void && shape.fails:
		return fmt.Sprintf("return _q.Execute(%s)", ctx)
	case kind == outline.Void:
		return fmt.Sprintf("_wire.Must(0, _q.Execute(%s))", ctx)
	}
	switch result := d.spell(shape.results[0].Type()); {
	case shape.fails:
		return fmt.Sprintf("return _wire.Fetch[%s](%s, _q)", result, ctx)
	case kind == outline.Object || kind == outline.Interface:
		return fmt.Sprintf("return _wire.Lazy[%s](_q)", result)
	default:
		return fmt.Sprintf("return _wire.Must(_wire.Fetch[%s](%s, _q))", result, ctx)
	}
}

// No other module can name this one's structs, so none could implement such a method.
func (d *dispatch) refuseOwnObject(method *types.Func, t outline.Type) {
	if t.Element != nil {
		d.refuseOwnObject(method, *t.Element)
	} else if t.Kind == outline.Object && slices.ContainsFunc(d.reached, func(own *types.Named) bool { return own.Obj().Name() == t.Name }) {
		d.fault(method.Pos(), "the method %s of an interface cannot take or return the struct %s: use an interface", method.Name(), t.Name)
	}
}

func (d *dispatch) parameters(method *types.Func) string {
	var spelled []string
	for i, parameter := range slices.Collect(method.Signature().Params().Variables()) {
		t := d.spell(parameter.Type())
		if method.Signature().Variadic() && i == method.Signature().Params().Len()-1 {
			t = "..." + strings.TrimPrefix(t, "[]")
		}
		spelled = append(spelled, fmt.Sprintf("_p%d %s", i, t))
	}
	return strings.Join(spelled, ", ")
}

func (d *dispatch) results(method *types.Func) string {
	var spelled []string
	for result := range method.Signature().Results().Variables() {
		spelled = append(spelled, d.spell(result.Type()))
	}
	return strings.Join(spelled, ", ")
}

func (d *dispatch) spell(t types.Type) string {
	return types.TypeString(t, func(pkg *types.Package) string {
		switch path := pkg.Path(); {
		case pkg == d.pkg:
			return ""
		case path == d.project.bindingsPath:
			return "_dagger"
		case d.imports[path] == "":
			d.imports[path] = fmt.Sprintf("_%s%d", pkg.Name(), len(d.imports))
		}
		return d.imports[pkg.Path()]
	})
}
