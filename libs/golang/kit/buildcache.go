package main

import (
	"bufio"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"
)

// As long as the go command's own cache keeps what is not used.
const unusedFor = 5 * 24 * time.Hour

// These two are the protocol of GOCACHEPROG: see "go doc cmd/go/internal/cacheprog".
type cacheRequest struct {
	ID                 int64
	Command            string
	ActionID, OutputID []byte
	BodySize           int64
}

type cacheResponse struct {
	ID            int64
	Err           string   `json:",omitempty"`
	KnownCommands []string `json:",omitempty"`
	Miss          bool     `json:",omitempty"`
	OutputID      []byte   `json:",omitempty"`
	Size          int64    `json:",omitempty"`
	DiskPath      string   `json:",omitempty"`
}

// serveCache is a build cache in two layers, each laid out as GOCACHE is. It writes only to its own. The go command
// would touch each file that it finds in the warm one, and so copy it into the step's layer.
func serveCache(own, warm string) error {
	requests, responses := json.NewDecoder(bufio.NewReader(os.Stdin)), json.NewEncoder(os.Stdout)
	response := cacheResponse{KnownCommands: []string{"get", "put", "close"}}
	for {
		if err := responses.Encode(response); err != nil {
			return err
		}
		var request cacheRequest
		var body []byte
		err := requests.Decode(&request)
		if err == nil && request.BodySize > 0 {
			err = requests.Decode(&body)
		}
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		switch response = (cacheResponse{}); request.Command {
		case "get":
			if response = findEntry(warm, request.ActionID); response.Miss {
				if response = findEntry(own, request.ActionID); !response.Miss {
					touch(entryPath(own, request.ActionID, "a"), response.DiskPath)
				}
			}
		case "put":
			response = putEntry(own, request, body)
		case "close":
			trim(own)
		}
		response.ID = request.ID
	}
}

func entryPath(cache string, id []byte, kind string) string {
	name := hex.EncodeToString(id)
	return filepath.Join(cache, name[:2], name+"-"+kind)
}

func findEntry(cache string, action []byte) (found cacheResponse) {
	entry, _ := os.ReadFile(entryPath(cache, action, "a"))
	if _, err := fmt.Sscanf(string(entry), "v1 %x %x %d", new([]byte), &found.OutputID, &found.Size); err == nil {
		found.DiskPath = entryPath(cache, found.OutputID, "d")
		if info, err := os.Stat(found.DiskPath); err == nil && info.Size() == found.Size {
			return found
		}
	}
	return cacheResponse{Miss: true}
}

func putEntry(cache string, request cacheRequest, body []byte) cacheResponse {
	path := entryPath(cache, request.OutputID, "d")
	entry := fmt.Appendf(nil, "v1 %x %x %d\n", request.ActionID, request.OutputID, len(body))
	if err := errors.Join(replaceFile(path, body), replaceFile(entryPath(cache, request.ActionID, "a"), entry)); err != nil {
		return cacheResponse{Err: err.Error()}
	}
	return cacheResponse{DiskPath: path}
}

// replaceFile lets other builds that share the volume see all of a file or none.
func replaceFile(path string, data []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	draft, err := os.CreateTemp(filepath.Dir(path), "draft")
	if err != nil {
		return err
	}
	_, err = draft.Write(data)
	if err := errors.Join(err, draft.Close()); err != nil {
		return err
	}
	return os.Rename(draft.Name(), path)
}

// touch changes a file once a day at most, so that a build which only reads leaves the volume as it was.
func touch(paths ...string) {
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil && time.Since(info.ModTime()) > 24*time.Hour {
			_ = os.Chtimes(path, time.Time{}, time.Now())
		}
	}
}

func trim(cache string) {
	paths, _ := filepath.Glob(filepath.Join(cache, "*", "*"))
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil && time.Since(info.ModTime()) > unusedFor {
			_ = os.Remove(path)
		}
	}
}
