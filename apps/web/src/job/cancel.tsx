import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Job } from "../api/job.js";
import { messageOf, request } from "../api/request.js";
import { Dialog } from "../ui/dialog.js";
import { useKeys } from "../ui/keys.js";

const CANCEL = "mutation ($id: ID!) { cancelJob(id: $id) { id } }";

export function Cancel({ job: { id, name }, isAllowed }: { job: Job; isAllowed: boolean }): VNode {
  const [isAsking, setAsking] = useState(false);
  const [problem, setProblem] = useState<string>();
  const ask = (): void => {
    setProblem(undefined);
    setAsking(true);
  };
  const close = (): void => setAsking(false);
  const cancel = (): void => void request(CANCEL, { id }).then(close, (error) => setProblem(messageOf(error)));
  useKeys({ c: isAllowed ? ask : undefined });
  return (
    <>
      <button disabled={!isAllowed} title={isAllowed ? undefined : "A read token cannot cancel jobs"} onClick={ask}>
        Cancel job
      </button>
      {isAsking && (
        <Dialog title="Cancel this job?" onClose={close}>
          <p>
            <b>{name}</b>
          </p>
          <p class="muted">
            Its running steps are killed, unless another job waits for them. Finished steps stay cached.
          </p>
          {problem && (
            <p class="problem" role="alert">
              The job was not cancelled: {problem}
            </p>
          )}
          <footer>
            <button autofocus onClick={close}>
              Keep running
            </button>
            <button class="danger" onClick={cancel}>
              Cancel job
            </button>
          </footer>
        </Dialog>
      )}
    </>
  );
}
