package main

import (
	"cmp"
	"errors"
	"fmt"
	"go/constant"
	"go/token"
	"go/types"
	"reflect"
	"slices"
	"strings"

	"windrow/kit/guest/outline"
)

// scan finds all that the main object leads to. It goes on after a fault, so that one run shows them all.
type scan struct {
	*source
	project *project
	module  outline.Module
	// The types of the module's definitions, in their order.
	reached []*types.Named
	faults  []error
}

func scanSource(p *project, from *source) (*scan, error) {
	s := &scan{source: from, project: p, module: outline.Module{Description: from.description()}}
	if err := s.findMain(); err != nil {
		return nil, err
	}
	for i := 0; i < len(s.reached); i++ {
		named := s.reached[i]
		definition := outline.Definition{Declared: s.declared(named.Obj())}
		switch underlying := named.Underlying().(type) {
		case *types.Struct:
			definition.Kind, definition.Fields = outline.Object, s.fields(underlying)
			if i == 0 {
				definition.Constructor = s.constructor(named)
			}
		case *types.Interface:
			definition.Kind = outline.Interface
		default:
			definition.Kind, definition.Members = outline.Enum, s.members(named)
		}
		for _, method := range s.methods(named) {
			definition.Functions = append(definition.Functions, s.function(method))
		}
		s.module.Definitions = append(s.module.Definitions, definition)
	}
	return s, errors.Join(s.faults...)
}

func (s *scan) fault(pos token.Pos, format string, args ...any) {
	s.add(s.errorAt(pos, format, args...))
}

func (s *scan) add(faults ...error) {
	for _, fault := range faults {
		if !slices.ContainsFunc(s.faults, func(other error) bool { return other.Error() == fault.Error() }) {
			s.faults = append(s.faults, fault)
		}
	}
}

func (s *scan) findMain() error {
	wanted, others := pascalCase(s.project.Name), []string{}
	for _, name := range s.pkg.Scope().Names() {
		object, _ := s.pkg.Scope().Lookup(name).(*types.TypeName)
		if object == nil || !object.Exported() || object.IsAlias() {
			continue
		}
		if _, isStruct := object.Type().Underlying().(*types.Struct); isStruct && strings.EqualFold(pascalCase(name), wanted) {
			s.refer(object.Type(), object.Pos())
			return nil
		} else if isStruct {
			others = append(others, fmt.Sprintf("%s (%s)", name, s.place(object.Pos())))
		}
	}
	return fmt.Errorf("the module %s needs a struct called %s, and has %s", s.project.Name, wanted, cmp.Or(strings.Join(others, ", "), "none"))
}

func (s *scan) declared(object types.Object) outline.Declared {
	notes := s.notes[object.Pos()]
	declared := outline.Declared{Name: object.Name(), Description: notes.text, Place: s.place(object.Pos())}
	if reason, ok := notes.pragmas["deprecated"]; ok {
		declared.Deprecated = new(reason.text())
	}
	return declared
}

func (s *scan) flag(object types.Object, name string) bool {
	value, ok := s.notes[object.Pos()].pragmas[name]
	if !slices.Contains([]string{"", "true", "false"}, value.json) {
		s.fault(object.Pos(), "+%s of %s can only be true or false, not %s", name, object.Name(), value.json)
	}
	return ok && value.json != "false"
}

func (s *scan) fields(object *types.Struct) (fields []outline.Field) {
	for i := range object.NumFields() {
		field := object.Field(i)
		name, _, _ := strings.Cut(reflect.StructTag(object.Tag(i)).Get("json"), ",")
		if field.Exported() && name != "-" && !s.flag(field, "private") {
			declared := s.declared(field)
			declared.Name = cmp.Or(name, declared.Name)
			fields = append(fields, outline.Field{Declared: declared, Type: s.refer(field.Type(), field.Pos())})
		}
	}
	return fields
}

// methods has those of embedded structs too, if they are the module's own.
func (s *scan) methods(named *types.Named) (methods []*types.Func) {
	switch underlying := named.Underlying().(type) {
	case *types.Struct:
		for selection := range types.NewMethodSet(types.NewPointer(named)).Methods() {
			if method := selection.Obj().(*types.Func); method.Exported() && method.Pkg() == s.pkg {
				methods = append(methods, method)
			}
		}
	case *types.Interface:
		common := s.pkg.Scope().Lookup("DaggerObject").Type()
		for method := range underlying.Methods() {
			if shared, _, _ := types.LookupFieldOrMethod(common, false, nil, method.Name()); shared == nil {
				methods = append(methods, method)
			}
		}
		if !types.AssignableTo(named, common) {
			s.fault(named.Obj().Pos(), "the interface %s must embed DaggerObject", named.Obj().Name())
		}
	}
	slices.SortFunc(methods, byPosition)
	return methods
}

// members are the constants of a string type. They lose its name, if all start with it.
func (s *scan) members(named *types.Named) (members []outline.Member) {
	var constants []*types.Const
	prefix := named.Obj().Name()
	for _, name := range s.pkg.Scope().Names() {
		if each, ok := s.pkg.Scope().Lookup(name).(*types.Const); ok && types.Identical(each.Type(), named) && each.Val().Kind() == constant.String {
			if constants = append(constants, each); !strings.HasPrefix(name, prefix) {
				prefix = ""
			}
		}
	}
	slices.SortFunc(constants, byPosition)
	for _, each := range constants {
		member := outline.Member{Declared: s.declared(each), Value: constant.StringVal(each.Val())}
		member.Name = member.Name[len(prefix):]
		members = append(members, member)
	}
	return members
}

func byPosition[T types.Object](a, b T) int {
	return cmp.Compare(a.Pos(), b.Pos())
}
