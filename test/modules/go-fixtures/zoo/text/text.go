package text

import "example.com/any/path/internal/dagger"

func File(contents string) *dagger.File {
	return dagger.Connect().Directory().WithNewFile("text", contents).File("text")
}
