import type { VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { ME } from "../api/me.js";
import { messageOf, request } from "../api/request.js";
import { refusal, signIn } from "../api/token.js";
import { useTitle } from "../ui/hooks.js";

export function SignIn(): VNode {
  const field = useRef<HTMLInputElement>(null);
  const [remember, setRemember] = useState(true);
  const [problem, setProblem] = useState(refusal.value);
  useTitle("Sign in");
  useLayoutEffect(() => field.current?.focus(), []);

  async function submit(event: Event): Promise<void> {
    event.preventDefault();
    const bearer = field.current?.value.trim() ?? "";
    try {
      if (!/^[!-~]+$/.test(bearer)) throw new Error("a token has only ASCII letters, digits and signs, and no spaces");
      await request(ME, {}, { bearer });
      signIn(bearer, remember);
    } catch (error) {
      setProblem(`Could not sign in: ${messageOf(error)}`);
      field.current?.select();
    }
  }

  // The field has no name, so no submission by the browser could put the token in an address.
  return (
    <main class="sign-in">
      <form class="card" onSubmit={(event) => void submit(event)}>
        <img src="assets/icon.svg" alt="" />
        <h1>Sign in to Windrow</h1>
        <label for="token">Token</label>
        <input id="token" ref={field} type="password" autocomplete="current-password" required />
        <label class="muted">
          <input type="checkbox" checked={remember} onChange={() => setRemember(!remember)} /> Stay signed in on this
          browser
        </label>
        {problem && (
          <p class="problem" role="alert">
            {problem}
          </p>
        )}
        <button class="primary">Sign in</button>
        <p class="muted">
          An admin can make a token with <code>windrow token create --team TEAM --role read</code>
        </p>
      </form>
    </main>
  );
}
