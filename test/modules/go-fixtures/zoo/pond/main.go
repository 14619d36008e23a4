package main

import (
	"context"
	"strings"

	"dagger/pond/internal/dagger"
)

type Bird interface {
	DaggerObject
	Speak(ctx context.Context, times int) (string, error)
	Renamed(name string) Bird
	Brood(ctx context.Context) ([]Bird, error)
	Nests(ctx context.Context) ([]dagger.Directory, error)
	Rest(ctx context.Context) error
}

type Pond struct {
	Birds []Bird
}

func (p *Pond) WithBird(bird Bird) *Pond {
	p.Birds = append(p.Birds, bird.Renamed("Dee"))
	return p
}

func (p *Pond) Chorus(ctx context.Context) (string, error) {
	first := p.Birds[0]
	brood, err := first.Brood(ctx)
	if err != nil {
		return "", err
	}
	nests, err := first.Nests(ctx)
	if err != nil {
		return "", err
	}
	said, err := nests[0].Entries(ctx)
	if err != nil {
		return "", err
	}
	for _, bird := range brood {
		text, err := bird.Speak(ctx, 2)
		if err != nil {
			return "", err
		}
		said = append(said, text)
	}
	return strings.Join(said, ", "), first.Rest(ctx)
}
