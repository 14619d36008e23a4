import type { VNode } from "preact";
import { Dialog } from "../ui/dialog.js";

const KEYS: Record<string, readonly (readonly [keys: string, meaning: string])[]> = {
  Anywhere: [
    ["1 2 3 4", "Jobs, savings, workers, volumes"],
    ["/", "Filter the page"],
    ["j k", "Next or previous job or step"],
    ["y", "Copy a link to this view"],
    ["t", "Light or dark theme"],
    ["?", "This list"],
  ],
  "In a job": [
    ["↑ ↓ Home End", "Move in the steps or the log"],
    ["Enter", "Go from a step to its log"],
    ["f", "Find in the log"],
    ["z", "Enlarge the log"],
    ["p", "Show only the critical path"],
    ["c", "Cancel the job"],
    ["Esc", "Close the step, then the job"],
  ],
};

export function Help({ onClose }: { onClose: () => void }): VNode {
  return (
    <Dialog title="Keyboard shortcuts" onClose={onClose}>
      {Object.entries(KEYS).map(([place, keys]) => (
        <section key={place} class="keys">
          <h3>{place}</h3>
          <dl>
            {keys.map(([names, meaning]) => (
              <div key={names}>
                <dt>{meaning}</dt>
                <dd>
                  {names.split(" ").map((name) => (
                    <kbd key={name}>{name}</kbd>
                  ))}
                </dd>
              </div>
            ))}
          </dl>
        </section>
      ))}
    </Dialog>
  );
}
