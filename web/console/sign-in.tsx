import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { Icon } from "../components/icon.tsx";
import type { Credentials } from "./session.ts";
import { ErrorNotice } from "./states.tsx";

const refusals: Record<string, string> = {
  UNAUTHORIZED: "That token is wrong, or has expired.",
  FORBIDDEN: "That token is a user's, and the user is not on the staff.",
};

export function SignIn({ onSubmit }: { onSubmit(credentials: Credentials): Promise<void> }): VNode {
  const [error, setError] = useState<string>();
  const submit = (event: Event & { currentTarget: HTMLFormElement }) => {
    event.preventDefault();
    const form = new FormData(event.currentTarget);
    const [name, token] = ["name", "token"].map((field) => String(form.get(field)).trim());
    setError(undefined);
    if (!/^[ -~]+$/.test(token ?? "")) return setError(refusals.UNAUTHORIZED);
    onSubmit({ name, token }).catch(({ code, message }) => setError(refusals[code] ?? message));
  };

  return (
    <main class="centred">
      <form class="sign-in" onSubmit={submit}>
        <span class="emblem">
          <Icon name="spark" />
        </span>
        <h1>Sign in to the console</h1>
        <label>
          Your name
          <input
            class="field"
            name="name"
            autocomplete="username"
            required
            maxLength={60}
            aria-describedby="name-hint"
          />
        </label>
        <small id="name-hint">Visitors see it on your replies.</small>
        <label>
          Token
          <input
            class="field"
            name="token"
            type="password"
            autocomplete="current-password"
            required
            aria-describedby="token-hint"
          />
        </label>
        <small id="token-hint">The Worker's ADMIN_TOKEN. On your own machine, it is in .dev.vars.</small>
        {error && <ErrorNotice message={error} />}
        <button type="submit" class="button primary">
          Sign in
        </button>
      </form>
    </main>
  );
}
