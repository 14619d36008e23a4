package main

import (
	"go/token"
	"go/types"
	"slices"

	"windrow/kit/guest/outline"
)

// refer gives the API's type for one that is used at pos, and has the scan go on to the module's own types in it.
func (s *scan) refer(t types.Type, pos token.Pos) outline.Type {
	return s.referWithin(t, pos, false, nil)
}

// A pointer makes a string, a number or a boolean optional. outer are the named types that t is the definition of.
func (s *scan) referWithin(t types.Type, pos token.Pos, isPointer bool, outer []*types.Named) outline.Type {
	why := ""
	switch t := types.Unalias(t).(type) {
	case *types.Pointer:
		return s.referWithin(t.Elem(), pos, true, outer)
	case *types.Slice:
		if !types.Identical(t.Elem().Underlying(), types.Typ[types.Byte]) {
			return outline.Type{Kind: outline.List, Element: new(s.referWithin(t.Elem(), pos, isPointer, outer))}
		}
		why = ": use a string or a File"
	case *types.Basic:
		if kind := basicKind(t); kind != "" {
			return outline.Type{Kind: kind, Optional: isPointer}
		} else if t.Kind() == types.Invalid && len(s.typeErrors) > 0 {
			s.add(s.typeErrors...)
			return outline.Type{}
		}
	case *types.Struct, *types.Interface:
		why = ": it has no name"
	case *types.Named:
		kind, object := s.namedKind(t), t.Obj()
		switch from := object.Pkg(); {
		case from == nil || slices.Contains(outer, t):
		case from.Path() == s.project.bindingsPath:
			why = ": a dependency's types cannot be in a module's signatures, only in private fields"
		case kind == "":
			return s.referWithin(t.Underlying(), pos, isPointer, append(outer, t))
		case from.Path() == clientPath:
			return outline.Type{Kind: kind, Name: object.Name(), Optional: isPointer && kind == outline.Scalar}
		case from != s.pkg:
			why = ": it is neither the API's nor declared in the module's main package"
		case !object.Exported():
			why = ": it is not exported"
		case t.TypeParams() != nil:
			why = ": it is generic"
		default:
			if !slices.Contains(s.reached, t) {
				s.reached = append(s.reached, t)
			}
			return outline.Type{Kind: kind, Name: object.Name()}
		}
	}
	s.fault(pos, "the type %s cannot be served%s", types.TypeString(t, s.shortName), why)
	return outline.Type{}
}

// namedKind is empty for a type that is served as what it is defined as.
func (s *scan) namedKind(t *types.Named) outline.Kind {
	from := t.Obj().Pkg()
	switch t.Underlying().(type) {
	case *types.Struct:
		return outline.Object
	case *types.Interface:
		return outline.Interface
	case *types.Basic:
		if from == s.pkg && len(s.members(t)) > 0 {
			return outline.Enum
		} else if from.Path() != clientPath {
			return ""
		} else if mark, _, _ := types.LookupFieldOrMethod(t, false, nil, "IsEnum"); mark != nil {
			return outline.Enum
		}
		return outline.Scalar
	}
	return ""
}

func basicKind(t *types.Basic) outline.Kind {
	switch t.Info() &^ types.IsUnsigned {
	case types.IsString:
		return outline.String
	case types.IsInteger:
		return outline.Integer
	case types.IsFloat:
		return outline.Float
	case types.IsBoolean:
		return outline.Boolean
	}
	return ""
}

func (s *scan) shortName(pkg *types.Package) string {
	if pkg == s.pkg {
		return ""
	}
	return pkg.Name()
}

// pointee is the type behind any pointers and aliases.
func pointee(t types.Type) types.Type {
	if pointer, ok := types.Unalias(t).(*types.Pointer); ok {
		return pointee(pointer.Elem())
	}
	return types.Unalias(t)
}
