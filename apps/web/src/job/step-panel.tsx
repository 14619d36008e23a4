import type { VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { endOf, type Job } from "../api/job.js";
import { plainText } from "../log/ansi.js";
import { LogPanel } from "../log/log-panel.js";
import { linkWith, setParams } from "../shell/route.js";
import { Badge, Fact } from "../ui/figures.js";
import { count, duration } from "../ui/format.js";
import { useNow } from "../ui/hooks.js";
import { IconButton } from "../ui/icon.js";
import { useKeys } from "../ui/keys.js";
import { MissReason } from "./miss-reason.js";
import { runTimeOf, type Step } from "./step.js";

const MOST_LINKS = 12;

interface Props {
  readonly job: Job;
  readonly step: Step;
  readonly steps: readonly Step[];
  readonly reason: string | undefined;
  readonly params: URLSearchParams;
  readonly onClose: () => void;
}

export function StepPanel({ job, step, steps, reason, params, onClose }: Props): VNode {
  const { look, queuedAt, startedAt, savedMs, error } = step;
  const end = endOf(job, useNow(step.finishedAt === undefined ? 500 : undefined));
  const ran = runTimeOf(step, end);
  const waited = queuedAt === undefined ? 0 : (startedAt ?? step.finishedAt ?? end) - queuedAt;
  const needed = steps.filter(({ id }) => step.waitedFor.includes(id));
  const isLarge = params.get("view") === "log";
  const resize = (): void => setParams({ view: isLarge ? null : "log" });
  useKeys({ z: resize });
  const panel = useRef<HTMLElement>(null);
  // On a narrow screen it opens below the fold. Someone who walks the steps by key keeps those in sight.
  useLayoutEffect(() => {
    if (!document.querySelector("#steps:focus-visible")) panel.current?.scrollIntoView({ block: "nearest" });
  }, []);
  return (
    <section ref={panel} class="card step-panel" aria-label="Selected step">
      <header>
        <Badge look={look} />
        <h2>
          <code>{step.name}</code>
        </h2>
        <IconButton icon="expand" label="Enlarge the log" pressed={isLarge} onClick={resize} />
        <IconButton icon="close" label="Close the step" onClick={onClose} />
      </header>
      <div class="step-facts">
        {error && <p class="problem">{plainText(error.split("\n", 1)[0] ?? "")}</p>}
        {reason && <MissReason job={job.id} step={step} summary={reason} />}
        <dl>
          <Fact name="Worker">{step.worker}</Fact>
          <Fact name="Ran for">{ran !== undefined && duration(ran)}</Fact>
          <Fact name="Saved">{savedMs !== null && duration(savedMs)}</Fact>
          <Fact name="Queued for">{waited > 0 && duration(waited)}</Fact>
          <Fact name="Needed">
            {needed.length > 0 && (
              <>
                {needed.slice(0, MOST_LINKS).map(({ id, name }) => (
                  <a key={id} class="clipped" href={linkWith({ step: id, line: null })} title={name}>
                    {name}
                  </a>
                ))}
                {needed.length > MOST_LINKS && `and ${count(needed.length - MOST_LINKS)} more`}
              </>
            )}
          </Fact>
          <Fact name="Key">
            <code class="clipped whole" title={step.key}>
              {step.key}
            </code>
          </Fact>
        </dl>
      </div>
      <LogPanel
        job={job.id}
        step={step.id}
        isCached={look === "cached"}
        line={Number(params.get("line")) || undefined}
      />
    </section>
  );
}
