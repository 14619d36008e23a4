// A module that every language has.
package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"os"
	"strings"

	"dagger/probe/internal/dagger"
)

const language = "go"

type Speed string

const (
	Slow Speed = "slow"
	Fast Speed = "fast"
)

type Greeter interface {
	DaggerObject
	Greet(ctx context.Context, name string) (string, error)
}

type Ticket struct {
	Seat int
	// +private
	Code string
}

func (t *Ticket) Show() string {
	return fmt.Sprintf("%s-%d", t.Code, t.Seat)
}

type Probe struct {
	Label string
}

func New(
	// +default="plain"
	label string,
) *Probe {
	return &Probe{Label: label}
}

// Greets someone.
func (p *Probe) Greet(
	// Whom to greet.
	// +default="world"
	name string,
) string {
	return p.Label + " " + name
}

func (*Probe) Mix(
	count int,
	loud bool,
	words []string,
	// +optional
	extraNote string,
) string {
	volume := map[bool]string{true: "loud", false: "quiet"}[loud]
	return fmt.Sprintf("%d %s %s %s", count+1, volume, strings.Join(words, "+"), cmp.Or(extraNote, "none"))
}

func (*Probe) Flip(speed Speed) Speed {
	if speed == Slow {
		return Fast
	}
	return Slow
}

func (*Probe) Tickets(code string) []*Ticket {
	return []*Ticket{{1, code}, {2, code}}
}

func (*Probe) Welcome(ctx context.Context, greeter Greeter) (string, error) {
	return greeter.Greet(ctx, "guest")
}

func (*Probe) Listing(
	ctx context.Context,
	// +defaultPath="/data"
	// +ignore=["*.tmp"]
	files *dagger.Directory,
) ([]string, error) {
	return files.Entries(ctx)
}

func (*Probe) Fail() (string, error) {
	return "", fmt.Errorf("boom %s", rand.Text())
}

func (*Probe) Daily(seed string) string {
	return seed + " " + rand.Text()
}

// +cache="1s"
func (*Probe) Brief() string {
	return rand.Text()
}

// +cache="session"
func (*Probe) PerSession() string {
	return rand.Text()
}

// +cache="never"
func (*Probe) Fresh() string {
	return rand.Text()
}

// +cache="never"
func (*Probe) Sandbox() (string, error) {
	files, err := os.ReadDir(".")
	return fmt.Sprintf("%d %d %s", os.Getuid(), len(files), cmp.Or(os.Getenv("HOST_ONLY"), "unset")), err
}

func (*Probe) Volume(key string) *dagger.CacheVolume {
	return dag.CacheVolume(key)
}

// +cache="never"
func (*Probe) Relay(
	ctx context.Context,
	base *dagger.Container,
	files *dagger.Directory,
	key *dagger.Secret,
	volume *dagger.CacheVolume,
) (*dagger.Directory, error) {
	log, err := base.
		WithMountedCache("/v", volume).
		WithEnvVariable("FRESH", rand.Text()).
		WithExec([]string{"sh", "-c", "printf '" + language + " ' >> /v/log; cat /v/log"}).
		Stdout(ctx)
	if err != nil {
		return nil, err
	}
	plaintext, err := key.Plaintext(ctx)
	if err != nil {
		return nil, err
	}
	return dag.Next().Relay(base, files.WithNewFile(language, fmt.Sprint(log, len(plaintext))), key, volume), nil
}
