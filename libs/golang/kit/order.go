package main

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
)

// order is Order in the gateway's layout.ts.
type order struct {
	Name, ModulePath          string
	Source, Root, Code, Cache string
	Types                     []schemaType
	Constructors              []schemaField

	// These two are from dagger.json.
	engineVersion string
	goPrivate     string
}

type described struct {
	Name, Description string
	Deprecated        *string
}

// schemaType is one that a dependency adds. Its Kind is "object", "interface" or "enum".
type schemaType struct {
	described
	Kind    string
	Fields  []schemaField
	Members []schemaMember
}

type schemaMember struct {
	described
	Value string
}

type schemaField struct {
	described
	Type      schemaRef
	Arguments []schemaArgument
}

type schemaArgument struct {
	described
	Type     schemaRef
	Optional bool
}

// schemaRef is a named type inside as many Lists. Its Kind may also be "scalar".
type schemaRef struct {
	Name, Kind string
	Lists      int
}

func readOrder(input io.Reader) (*order, error) {
	var o order
	if err := json.NewDecoder(input).Decode(&o); err != nil {
		return nil, err
	}
	// The gateway has checked the file. What cannot be read here, such as an "sdk" that is a string, is unset.
	var config struct {
		EngineVersion string
		SDK           struct{ Config struct{ GoPrivate string } }
	}
	data, _ := os.ReadFile(filepath.Join(o.Root, "dagger.json"))
	_ = json.Unmarshal(data, &config)
	o.engineVersion, o.goPrivate = config.EngineVersion, config.SDK.Config.GoPrivate
	return &o, nil
}

// isBefore says whether the module was written for a Dagger from before v0.minor.
func (o *order) isBefore(minor int) bool {
	var given int
	_, err := fmt.Sscanf(o.engineVersion, "v0.%d", &given)
	return err == nil && given < minor
}
