import type { VNode } from "preact";
import { render } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { StaffMember } from "../../src/protocol/staff.ts";
import { useMediaQuery } from "../components/use-media-query.ts";
import type { Credentials, Session } from "./session.ts";
import { SessionContext, StaffApi, storedCredentials } from "./session.ts";
import { Shell } from "./shell.tsx";
import { SignIn } from "./sign-in.tsx";
import { Loading } from "./states.tsx";

function Console(): VNode {
  /** Undefined until the server has said whether the tab is signed in. */
  const [session, setSession] = useState<Session | null>();
  const isDark = useMediaQuery("(prefers-color-scheme: dark)");

  const signOut = () => {
    // Drafts and unsent replies go too, as the next person at this tab may be someone else.
    for (const key of Object.keys(sessionStorage))
      if (key.startsWith("perdure:console")) sessionStorage.removeItem(key);
    setSession(null);
  };
  const signIn = async (credentials: Credentials) => {
    const me = await new StaffApi(credentials).json<StaffMember>("/me");
    storedCredentials.set(credentials);
    setSession({ api: new StaffApi(credentials, () => setSession(null)), me, signOut });
  };
  useEffect(() => void signIn(storedCredentials.get() ?? {}).catch(() => setSession(null)), []);

  return (
    <div class={`panel console ${isDark ? "dark" : "light"}`}>
      {session === undefined && (
        <main class="centred">
          <Loading />
        </main>
      )}
      {session === null && <SignIn onSubmit={signIn} />}
      {session && (
        <SessionContext.Provider value={session}>
          <Shell />
        </SessionContext.Provider>
      )}
    </div>
  );
}

render(<Console />, document.body);
