package serve

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"reflect"
	"runtime/debug"

	"windrow/kit/guest/outline"
	"windrow/kit/guest/wire"
)

// invoke runs a function, and gives its result as JSON.
func invoke(ctx context.Context, module outline.Module, functions Functions, asked call) (_ []byte, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			os.Stderr.Write(debug.Stack())
			if err, _ = cause.(error); err == nil {
				err = fmt.Errorf("%v", cause)
			}
			err = fmt.Errorf("panic: %w", err)
		}
	}()
	declared := find(module, asked)
	if declared == nil {
		return nil, fmt.Errorf("%s has no function %q", asked.ParentName, asked.Name)
	}
	function := reflect.ValueOf(functions[asked.ParentName+"."+asked.Name])
	inputs, err := inputsFor(ctx, function.Type(), declared, asked)
	if err != nil {
		return nil, err
	}
	run := function.Call
	if function.Type().IsVariadic() {
		run = function.CallSlice
	}

	outputs := run(inputs)
	if last := len(outputs) - 1; last >= 0 && outputs[last].Type() == reflect.TypeFor[error]() {
		if !outputs[last].IsNil() {
			return nil, outputs[last].Interface().(error)
		}
		outputs = outputs[:last]
	}
	var result any
	if len(outputs) > 0 {
		if result, err = wire.Encode(ctx, outputs[0]); err != nil {
			return nil, err
		}
	}
	return json.Marshal(result)
}

func find(module outline.Module, asked call) *outline.Function {
	for _, object := range module.Definitions {
		if object.Name != asked.ParentName {
			continue
		}
		if asked.Name == "" {
			return object.Constructor
		}
		for _, function := range object.Functions {
			if function.Name == asked.Name {
				return &function
			}
		}
	}
	return nil
}

// inputsFor gives the receiver, the context and the arguments, as far as the function takes them.
func inputsFor(ctx context.Context, signature reflect.Type, declared *outline.Function, asked call) ([]reflect.Value, error) {
	inputs := make([]reflect.Value, signature.NumIn())
	for i := range inputs {
		inputs[i] = reflect.New(signature.In(i)).Elem()
	}
	targets := inputs
	if asked.Name != "" {
		if err := wire.Decode(json.RawMessage(asked.Parent), filled(targets[0])); err != nil {
			return nil, fmt.Errorf("the state of %s: %w", asked.ParentName, err)
		}
		targets = targets[1:]
	}
	if len(targets) > 0 && targets[0].Type() == reflect.TypeFor[context.Context]() {
		targets[0].Set(reflect.ValueOf(ctx))
		targets = targets[1:]
	}
	if declared.Bundled {
		targets = fieldsOf(filled(targets[0]))
	}
	given := map[string]json.RawMessage{}
	for _, argument := range asked.InputArgs {
		given[argument.Name] = json.RawMessage(argument.Value)
	}
	for i, argument := range declared.Arguments {
		if err := wire.Decode(given[argument.Name], targets[i]); err != nil {
			return nil, fmt.Errorf("the argument %s: %w", argument.Name, err)
		}
	}
	return inputs, nil
}

// filled has pointers point at new values, and gives the innermost.
func filled(target reflect.Value) reflect.Value {
	for target.Kind() == reflect.Pointer {
		target.Set(reflect.New(target.Type().Elem()))
		target = target.Elem()
	}
	return target
}

// fieldsOf makes unexported fields settable too, since they are arguments like the others.
func fieldsOf(bundle reflect.Value) []reflect.Value {
	fields := make([]reflect.Value, bundle.NumField())
	for i := range fields {
		field := bundle.Field(i)
		fields[i] = reflect.NewAt(field.Type(), field.Addr().UnsafePointer()).Elem()
	}
	return fields
}
