// The four ways in which a function's result is kept. Each function gives a new random text whenever it really runs,
// so call one twice and compare: `windrow call -m examples/modules/go-cache-modes per-session`.
package main

import (
	"crypto/rand"
	"time"
)

type GoCacheModes struct{}

// Kept for up to 7 days, for the whole team. This suits builds and tests, which depend only on their arguments.
func (*GoCacheModes) ByDefault(
	// Another value is another call.
	// +optional
	input string,
) string {
	return input + stamp()
}

// Kept for 10 seconds. This suits a look-up whose answer changes slowly, as the latest release.
// +cache="10s"
func (*GoCacheModes) Timed() string {
	return stamp()
}

// Runs once in a session, however often it is called there. This suits a login, or the number of a run.
// +cache="session"
func (*GoCacheModes) PerSession() string {
	return stamp()
}

// Runs on every call. This suits side effects, as a deployment or a message.
// +cache="never"
func (*GoCacheModes) Never() string {
	return stamp()
}

func stamp() string {
	return time.Now().Format(time.RFC3339) + " " + rand.Text()
}
