// Package serve answers the one call that a module's process is started for.
package serve

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"

	"dagger.io/dagger"

	"windrow/kit/guest/outline"
	"windrow/kit/guest/wire"
)

const callQuery = "{ currentFunctionCall { parentName name parent inputArgs { name value } } }"

// Functions has method expressions under "Object.Method", and the constructor under "Object.".
type Functions map[string]any

// call has JSON as Parent and as each Value. With no ParentName, it asks the module to describe itself.
type call struct {
	ParentName, Name, Parent string
	InputArgs                []struct{ Name, Value string }
}

// Main takes the module's outline as JSON.
func Main(description string, functions Functions) {
	if err := serve(context.Background(), description, functions); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func serve(ctx context.Context, description string, functions Functions) error {
	var module outline.Module
	if err := json.Unmarshal([]byte(description), &module); err != nil {
		return err
	}
	var answer struct{ CurrentFunctionCall call }
	if err := wire.Client().Do(ctx, &dagger.Request{Query: callQuery}, &dagger.Response{Data: &answer}); err != nil {
		return err
	}

	var result []byte
	var err error
	if asked := answer.CurrentFunctionCall; asked.ParentName == "" {
		if result, err = register(ctx, module); err != nil {
			return err
		}
	} else if result, err = invoke(ctx, module, functions, asked); err != nil {
		return errors.Join(err, report(ctx, err))
	}
	return wire.Client().CurrentFunctionCall().ReturnValue(ctx, dagger.JSON(result))
}

// report passes on what the API said of an error, such as a command's exit code and output.
func report(ctx context.Context, failure error) error {
	message := failure.Error()
	if message == "" {
		message = fmt.Sprintf("an error of the type %T", failure)
	}
	reported := wire.Client().Error(message)
	var extended interface{ Extensions() map[string]any }
	if errors.As(failure, &extended) {
		for name, value := range extended.Extensions() {
			if data, err := json.Marshal(value); err == nil && value != nil && value != "" {
				reported = reported.WithValue(name, dagger.JSON(data))
			}
		}
	}
	return wire.Client().CurrentFunctionCall().ReturnError(ctx, reported)
}
