// All that Go modules can declare.
package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"example.com/any/path/internal/dagger"
	"example.com/any/path/text"
)

type Sign struct{}

// Comes from an embedded struct, and is no C++
func (Sign) Motto() string { return "feed nobody" }

// Keeps animals.
type Zoo struct {
	Sign
	// Where it is.
	City    string `json:"town,omitempty"`
	Skipped string `json:"-"`
	Map     dagger.File
	Pens    []Pen
	Size    Size // +deprecated="count the pens"

	// +private
	Keeper *dagger.Duck
	// +private
	Files  map[string]*dagger.File
	Opened time.Time // +private
	// +private
	*dagger.Container
	Ledger ledger // +private
	hidden string
}

type ledger struct{ totals }

type totals struct{ Visits int }

type Pen struct {
	Protocol dagger.NetworkProtocol
	Label    *string
}

// How large.
type Size string

const (
	// Fits a pocket.
	Small Size = "s"
	Large Size = "l" // Fits a barn.
)

func New(
	ctx context.Context,
	// +default="Bern"
	city string,
) (*Zoo, error) {
	if city == "" {
		return nil, errors.New("a zoo needs a city")
	}
	return &Zoo{
		City:      city,
		Skipped:   "lost",
		Map:       *text.File("north"),
		Pens:      []Pen{{dagger.NetworkProtocolUdp, ptr("otters")}, {Protocol: dagger.NetworkProtocolTcp}},
		Size:      Large,
		Keeper:    dag.Duck(dagger.DuckOpts{Name: "Kim"}),
		Files:     map[string]*dagger.File{"plan": text.File("south")},
		Opened:    time.Unix(0, 0).UTC(),
		Container: dag.Container().WithWorkdir("/gate"),
		Ledger:    ledger{totals{9}},
		hidden:    "lost",
	}, nil
}

func (z *Zoo) State(ctx context.Context) (string, error) {
	name, err1 := z.Keeper.Name(ctx)
	plan, err2 := z.Files["plan"].Contents(ctx)
	gate, err3 := z.Workdir(ctx)
	state := fmt.Sprintln(z.City, name, plan, gate, z.Opened.Year(), z.Size, z.Ledger.Visits, len(z.Skipped+z.hidden))
	return state, errors.Join(err1, err2, err3)
}

func (Zoo) Defaults(
	// The first.
	// +default=bare words
	text string,
	count int64, // The second. +default=7
	// +default=["s",
	//   "Large"]
	sizes []Size,
	/* +default="UDP" */
	protocol dagger.NetworkProtocol,
	// +default="linux/arm64"
	platform dagger.Platform,
	// +optional
	// +deprecated="it does nothing"
	ratio float32,
	note *string,
) string {
	return fmt.Sprintln(text, count, sizes, protocol, platform, ratio, note == nil)
}

func (Zoo) Bundled(ctx context.Context, opts struct {
	Word string
	// +default=2
	times int
}) string {
	return fmt.Sprint(opts.Word, opts.times)
}

func (Zoo) Variadic(a, b string, rest ...int) string { return fmt.Sprint(a, b, rest) }

func (Zoo) Unnamed(string) {}

func (Zoo) Nothing() []string { return nil }

func (Zoo) Image(
	// +defaultAddress="IMAGE"
	base *dagger.Container,
) *dagger.Container {
	return base
}

func (Zoo) Exits(ctx context.Context, base *dagger.Container) error {
	_, err := base.WithExec([]string{"sh", "-c", "echo why >&2; exit 3"}).Sync(ctx)
	return fmt.Errorf("feeding: %w", err)
}

func (Zoo) Panics() { panic("out of " + rand.Text()) }

// +deprecated="use state"
// +check
func (Zoo) Old() error { return nil }

func (Zoo) Dependencies(ctx context.Context) ([]string, error) {
	duck := dag.Duck().With(func(duck *dagger.Duck) *dagger.Duck { return duck.Renamed("Eve") })
	plain, err1 := duck.HomeURL(ctx, "a", 1e-9)
	given, err2 := duck.HomeURL(ctx, "b", 2, dagger.DuckHomeURLOpts{Mood: dagger.DuckMoodCalm, APIID: 5})
	moods, err3 := duck.Moods(ctx)
	brood, err4 := duck.Brood(ctx)
	if err := errors.Join(err1, err2, err3, err4, duck.Rest(ctx)); err != nil {
		return nil, err
	}
	id, err1 := brood[1].ID(ctx)
	name, err2 := dag.LoadDuckFromID(id).Name(ctx)
	return []string{plain, given, fmt.Sprint(moods), name}, errors.Join(err1, err2)
}

func (Zoo) Interfaces(ctx context.Context) ([]string, error) {
	id, err := dag.Duck().ID(ctx)
	if err != nil {
		return nil, err
	}
	pond := dag.Pond().WithBird(dag.Duck().AsPondBird()).WithBird(dag.LoadPondBirdFromID(id))
	birds, err := pond.Birds(ctx)
	if err != nil {
		return nil, err
	}
	var bird dagger.PondBird = birds[1]
	solo, err1 := bird.Speak(ctx, 1)
	chorus, err2 := pond.Chorus(ctx)
	return []string{solo, chorus}, errors.Join(err1, err2)
}
