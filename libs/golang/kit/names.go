package main

import (
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// The first four spell names as the gateway's names.ts does, which decides what the schema calls things.

func pascalCase(name string) string {
	var spelled strings.Builder
	previous := ' '
	for _, r := range strings.TrimSpace(name) {
		switch {
		case r > unicode.MaxASCII:
		case unicode.IsUpper(r) && unicode.IsUpper(previous):
			spelled.WriteRune(unicode.ToLower(r))
		case unicode.IsLower(r) && strings.ContainsRune("0123456789_ .-", previous):
			spelled.WriteRune(unicode.ToUpper(r))
		case unicode.IsLetter(r) || unicode.IsDigit(r):
			spelled.WriteRune(r)
		}
		previous = r
	}
	return spelled.String()
}

func camelCase(name string) string {
	pascal := pascalCase(name)
	if pascal == "" || !unicode.IsLetter(rune(name[0])) {
		return pascal
	}
	return strings.ToLower(pascal[:1]) + pascal[1:]
}

var (
	screaming = regexp.MustCompile(`^[A-Z][A-Z\d_]*$`)
	word      = regexp.MustCompile(`[A-Z]?[a-z]+`)
	part      = regexp.MustCompile(`[A-Za-z]+|\d+`)
)

func memberName(name string) string {
	if screaming.MatchString(name) {
		return name
	}
	return strings.ToUpper(strings.Join(part.FindAllString(word.ReplaceAllString(name, " $0 "), -1), "_"))
}

func namespaced(typeName, module string) string {
	name, prefix := pascalCase(typeName), pascalCase(module)
	if rest, ok := strings.CutPrefix(name, prefix); ok && (rest == "" || unicode.IsUpper(rune(rest[0]))) {
		return name
	}
	return prefix + name
}

// Existing modules call their dependencies with exactly these in capitals.
var initialisms = strings.Fields(`ACL API ASCII CPU CSS DNS EOF FS GUID HTML HTTP HTTPS ID IP JSON LHS LLM QPS RAM RHS
	RPC SDK SLA SMTP SQL SSH TCP TLS TTL UDP UI UID URI URL UTF8 UUID VM XML XMPP XSRF XSS`)

// A word of a Go name ends with its last small letter.
var goWord = regexp.MustCompile(`[^a-z]*[a-z]*`)

// goName spells a name of the schema for Go: getUrl is GetURL.
func goName(name string) string {
	return goWord.ReplaceAllStringFunc(strings.ToUpper(name[:1])+name[1:], func(word string) string {
		if upper := strings.ToUpper(word); slices.Contains(initialisms, upper) {
			return upper
		}
		return word
	})
}
