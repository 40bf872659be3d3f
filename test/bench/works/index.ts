import { billing } from "./billing.ts";
import { freshChat, history, openChat, woken } from "./first-token.ts";
import { kill } from "./kill.ts";
import { coldStart, heap, workerCpu } from "./platform.ts";
import { idle, manyMessages, manyTokens } from "./scale.ts";
import { size } from "./size.ts";
import { burst, crowd, fanOut, steps } from "./streaming.ts";

/**
 * A work has a `name`, a `title`, its `method` in words, its usual number of `rounds`, and `measure(server, state, size)`,
 * which gives one round's figures by name. Less is better in all of them. It may also have:
 *
 * - `setUp(server)`: runs once for each server, and gives the state
 * - `targets`: by the name of a figure
 * - `server`: options for `startServer`
 * - `sizes`: two sizes to measure at, and to compare
 * - `without`: the contenders that cannot take part
 * - `peersOnRequest`: the peers take minutes, and run only if `--only` names them
 * - `isUntimed`: the contenders run at the same time, with no warm-up
 * - `extra`: the variant of Perdure that takes part too, and that the targets are for
 * -  `hasServerPerRound`, `needsNoWarmUp`, `promptsDiffer`
 * - `ofBundle(contender)`, in place of `measure`
 */
export const works = [
  burst,
  crowd,
  fanOut,
  openChat,
  freshChat,
  history,
  woken,
  ...billing,
  kill,
  size,
  coldStart,
  workerCpu,
  heap,
  steps,
  idle,
  manyTokens,
  manyMessages,
];
