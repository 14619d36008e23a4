package main

import (
	"cmp"
	"encoding/json"
	"go/ast"
	"go/token"
	"regexp"
	"strings"
)

// notes is what comments say of a declaration.
type notes struct {
	text    string
	pragmas map[string]pragma
}

// pragma is "+name" or "+name=value". The value is JSON, which may span lines, or else the rest of the line.
type pragma struct {
	// Empty if there is no value. Text that is not JSON has become a string.
	json string
}

// After other text, only a name that means something here counts, so that "C++" and "1 +x" stay text.
var pragmaStart = regexp.MustCompile(`(?m)(?:^[ \t]*\+[ \t]*([A-Za-z][\w:.-]*)|[ \t]\+(optional|private|default(?:Path|Address)?|ignore|deprecated|cache))(=[ \t]*|$)`)

// readNotes takes the text of the first comment that has any, and the pragmas of all.
func readNotes(comments ...*ast.CommentGroup) notes {
	found := notes{pragmas: map[string]pragma{}}
	for _, comment := range comments {
		text, rest := "", comment.Text()
		for {
			match := pragmaStart.FindStringSubmatch(rest)
			if match == nil {
				break
			}
			span := pragmaStart.FindStringIndex(rest)
			if text += rest[:span[0]]; match[2] != "" {
				text += "\n"
			}
			found.pragmas[match[1]+match[2]], rest = readValue(rest[span[1]:])
		}
		found.text = cmp.Or(found.text, strings.TrimSpace(text+rest))
	}
	return found
}

// readValue gives the lines after the value too.
func readValue(text string) (pragma, string) {
	line, rest, _ := strings.Cut(text, "\n")
	if line = strings.TrimSpace(line); line == "" {
		return pragma{}, rest
	}
	var value json.RawMessage
	if decoder := json.NewDecoder(strings.NewReader(text)); decoder.Decode(&value) == nil {
		after, rest, _ := strings.Cut(text[decoder.InputOffset():], "\n")
		// The 15 of "15m" is JSON too.
		if after == "" || after[0] == ' ' || strings.ContainsRune(`"[{`, rune(value[0])) {
			return pragma{string(value)}, rest
		}
	}
	value, _ = json.Marshal(line)
	return pragma{string(value)}, rest
}

// text takes a value that is not a string as it was written.
func (p pragma) text() (text string) {
	if json.Unmarshal([]byte(p.json), &text) != nil {
		return p.json
	}
	return text
}

func (s *source) collectNotes(file *ast.File) {
	ast.Inspect(file, func(node ast.Node) bool {
		switch node := node.(type) {
		case *ast.BlockStmt:
			return false
		case *ast.FuncDecl:
			s.notes[node.Name.Pos()] = readNotes(node.Doc)
		case *ast.GenDecl:
			outer := node.Doc
			if len(node.Specs) > 1 {
				outer = nil
			}
			for _, spec := range node.Specs {
				switch spec := spec.(type) {
				case *ast.TypeSpec:
					s.notes[spec.Pos()] = readNotes(cmp.Or(spec.Doc, outer))
				case *ast.ValueSpec:
					s.notes[spec.Pos()] = readNotes(cmp.Or(spec.Doc, outer), spec.Comment)
				}
			}
		case *ast.FuncType:
			s.collectParameters(file, node.Params)
		case *ast.Field:
			if node.Doc != nil || node.Comment != nil {
				s.notes[namePos(node)] = readNotes(node.Doc, node.Comment)
			}
		}
		return true
	})
}

// collectParameters goes by lines, as the parser attaches no comments to them. A name has the comment that ends on
// the line above it, and the one after it if it is the last on its line.
func (s *source) collectParameters(file *ast.File, list *ast.FieldList) {
	type item struct{ start, end token.Pos }
	var items []item
	for _, field := range list.List {
		if len(field.Names) == 0 {
			items = append(items, item{field.Pos(), field.End()})
		}
		for _, name := range field.Names {
			items = append(items, item{name.Pos(), name.End()})
		}
		items[len(items)-1].end = field.End()
	}
	line := func(pos token.Pos) int { return s.positions.PositionFor(pos, false).Line }
	for i, each := range items {
		before, after := list.Opening, list.Closing
		if i > 0 {
			before = items[i-1].end
		}
		if i+1 < len(items) {
			after = items[i+1].start
		}
		var above, behind *ast.CommentGroup
		for _, comment := range file.Comments {
			start, end := comment.Pos(), comment.End()
			if start > before && end <= each.start && line(start) > line(before) && line(end) >= line(each.start)-1 {
				above = comment
			} else if start >= each.end && end <= after && line(start) == line(each.end) {
				behind = comment
			}
		}
		s.notes[each.start] = readNotes(above, behind)
	}
}

// namePos is where the type checker places a field. An embedded one is at its type's own name.
func namePos(field *ast.Field) token.Pos {
	if len(field.Names) > 0 {
		return field.Pos()
	}
	embedded := field.Type
	if pointer, ok := embedded.(*ast.StarExpr); ok {
		embedded = pointer.X
	}
	if qualified, ok := embedded.(*ast.SelectorExpr); ok {
		return qualified.Sel.Pos()
	}
	return embedded.Pos()
}
