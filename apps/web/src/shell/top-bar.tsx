import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { Me } from "../api/me.js";
import { signOut } from "../api/token.js";
import { capitalised } from "../ui/format.js";
import { IconButton } from "../ui/icon.js";
import { focusOn, useKeys } from "../ui/keys.js";
import { copyLink } from "./copy-link.js";
import { Help } from "./help.js";
import { switchTheme } from "./theme.js";

const PAGES = ["jobs", "savings", "workers", "volumes"];

export function TopBar({ path, me }: { path: string; me?: Me }): VNode {
  const [showsHelp, setShowsHelp] = useState(false);
  const [notice, setNotice] = useState("");
  useEffect(() => {
    const timer = setTimeout(() => setNotice(""), 3000);
    return () => clearTimeout(timer);
  }, [notice]);
  const copy = (): void =>
    void copyLink().then((copied) => setNotice(copied ? "Link copied" : "Copy the link from the address bar"));
  useKeys({
    ...Object.fromEntries(PAGES.map((page, at) => [at + 1, () => location.assign(`#/${page}`)])),
    "/": () => focusOn("#filter"),
    "?": () => setShowsHelp(true),
    t: switchTheme,
    y: copy,
  });
  return (
    <header class="top-bar">
      <span class="brand">
        <img src="assets/icon.svg" alt="" />
        Windrow
      </span>
      <nav aria-label="Pages">
        {PAGES.map((page) => (
          <a key={page} href={`#/${page}`} aria-current={path.split("/")[1] === page ? "page" : undefined}>
            {capitalised(page)}
          </a>
        ))}
      </nav>
      <span class="caller clipped" title={me?.name ?? undefined}>
        {[me?.team, me?.project, me?.role.toLowerCase()].filter(Boolean).join(" · ")}
      </span>
      <IconButton icon="link" label="Copy a link to this view" onClick={copy} />
      <IconButton icon="theme" label="Switch theme" onClick={switchTheme} />
      <IconButton icon="keys" label="Keyboard shortcuts" onClick={() => setShowsHelp(true)} />
      <IconButton icon="leave" label="Sign out" onClick={() => signOut()} />
      <output class="toast">{notice}</output>
      {showsHelp && <Help onClose={() => setShowsHelp(false)} />}
    </header>
  );
}
