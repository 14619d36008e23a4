// It has no go.mod.
package main

import (
	"fmt"

	"dagger/duck/internal/dagger"
)

type Mood string

const (
	MoodCalm      Mood = "calm"
	MoodVeryAngry Mood = "very angry"
)

type Duck struct {
	Name string
}

func New(
	// +default="Ada"
	name string,
) Duck {
	return Duck{name}
}

func (d Duck) Speak(times int) string { return fmt.Sprint(d.Name, " x", times) }

func (d Duck) Renamed(name string) *Duck { return &Duck{name} }

func (d Duck) Brood() []*Duck { return []*Duck{{"Bo"}, {"Cy"}} }

func (d Duck) Nests() []*dagger.Directory {
	return []*dagger.Directory{dag.Directory().WithNewFile(d.Name, "")}
}

func (Duck) Rest() {}

func (Duck) HomeURL(
	Type string,
	weight float64,
	// +default="very angry"
	mood Mood,
	// +optional
	apiID int,
) string {
	return fmt.Sprintln(Type, weight, mood, apiID)
}

func (Duck) Moods() []Mood { return []Mood{MoodVeryAngry, MoodCalm} }
