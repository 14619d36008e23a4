import type { ComponentChildren, VNode } from "preact";
import { Icon } from "./icon.js";

interface SearchProps {
  readonly id?: string;
  readonly label: string;
  readonly value: string;
  readonly onInput: (value: string) => void;
  readonly onEnter?: (backwards: boolean) => void;
}

export function Search({ id, label, value, onInput, onEnter }: SearchProps): VNode {
  return (
    <span class="search">
      <Icon name="search" />
      <input
        id={id}
        type="search"
        aria-label={label}
        placeholder={label}
        autocomplete="off"
        spellcheck={false}
        maxLength={200}
        value={value}
        onInput={({ currentTarget }) => onInput(currentTarget.value)}
        onKeyDown={({ key, shiftKey }) => key === "Enter" && onEnter?.(shiftKey)}
      />
    </span>
  );
}

interface ChoiceProps {
  readonly label: string;
  readonly value: string;
  readonly options: readonly (readonly [value: string, content: ComponentChildren])[];
  readonly onChange: (value: string) => void;
}

export function Choice({ label, value, options, onChange }: ChoiceProps): VNode {
  return (
    <div class="choice" role="group" aria-label={label}>
      {options.map(([option, content]) => (
        <button key={option} type="button" aria-pressed={option === value} onClick={() => onChange(option)}>
          {content}
        </button>
      ))}
    </div>
  );
}
