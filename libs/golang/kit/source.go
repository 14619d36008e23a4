package main

import (
	"errors"
	"fmt"
	"go/ast"
	"go/build"
	"go/parser"
	"go/scanner"
	"go/token"
	"go/types"
	"os"
	"strconv"
	"strings"

	"windrow/kit/guest/outline"
)

// source is the module's main package, checked but for its functions' bodies, which are left to the compiler.
type source struct {
	positions *token.FileSet
	files     []*ast.File
	pkg       *types.Package
	// Some may be none of the user's, as generated methods do not exist yet.
	typeErrors []error
	// By the position of the name that they are about.
	notes map[token.Pos]notes
}

func loadSource(p *project) (*source, error) {
	s := &source{positions: token.NewFileSet(), notes: map[token.Pos]notes{}}
	if err := s.parse(); err != nil {
		return nil, err
	}
	generated, err := parser.ParseFile(s.positions, dispatchFile, prelude(p, s.declaredNames(), nil), 0)
	if err != nil {
		return nil, err
	}
	var imports []string
	for _, file := range append(s.files, generated) {
		for _, spec := range file.Imports {
			if path, _ := strconv.Unquote(spec.Path.Value); path != "C" {
				imports = append(imports, path)
			}
		}
	}
	importer, err := importerFor(s.positions, imports)
	if err != nil {
		return nil, err
	}
	config := types.Config{Importer: importer, IgnoreFuncBodies: true, Error: func(err error) {
		s.typeErrors = append(s.typeErrors, err)
	}}
	s.pkg, _ = config.Check(p.path, s.positions, append(s.files, generated), nil)
	for _, err := range s.typeErrors {
		if strings.Contains(err.Error(), "could not import") {
			return nil, err
		}
	}
	return s, nil
}

func (s *source) parse() error {
	entries, err := os.ReadDir(".")
	if err != nil {
		return err
	}
	var faults []error
	for _, entry := range entries {
		name := entry.Name()
		if entry.IsDir() || !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go") {
			continue
		}
		// The parser says better what is wrong with a file whose start cannot be read.
		if isBuilt, err := build.Default.MatchFile(".", name); err == nil && !isBuilt {
			continue
		}
		file, err := parser.ParseFile(s.positions, name, nil, parser.ParseComments|parser.SkipObjectResolution)
		var list scanner.ErrorList
		switch {
		case errors.As(err, &list):
			faults = append(faults, fmt.Errorf("%s: syntax error: %s", list[0].Pos, list[0].Msg))
		case err != nil:
			faults = append(faults, err)
		case file.Name.Name != "main":
			faults = append(faults, s.errorAt(file.Name.Pos(), "a module's package must be main, not %s", file.Name))
		default:
			s.files = append(s.files, file)
			s.collectNotes(file)
		}
	}
	if len(faults) == 0 && len(s.files) == 0 {
		return errors.New("the module's code folder has no Go file, such as main.go")
	}
	return errors.Join(faults...)
}

// declaredNames are those that generated conveniences must leave alone.
func (s *source) declaredNames() map[string]bool {
	names := map[string]bool{}
	for _, file := range s.files {
		ast.Inspect(file, func(node ast.Node) bool {
			switch node := node.(type) {
			case *ast.File, *ast.GenDecl:
				return true
			case *ast.FuncDecl:
				names[node.Name.Name] = names[node.Name.Name] || node.Recv == nil
			case *ast.TypeSpec:
				names[node.Name.Name] = true
			case *ast.ValueSpec:
				for _, name := range node.Names {
					names[name.Name] = true
				}
			}
			return false
		})
	}
	return names
}

func (s *source) description() string {
	for _, file := range s.files {
		if file.Doc != nil {
			return readNotes(file.Doc).text
		}
	}
	return ""
}

func (s *source) place(pos token.Pos) outline.Place {
	position := s.positions.Position(pos)
	return outline.Place{File: position.Filename, Line: position.Line, Column: position.Column}
}

func (s *source) errorAt(pos token.Pos, format string, args ...any) error {
	return fmt.Errorf("%s: %s", s.place(pos), fmt.Sprintf(format, args...))
}
