import { call, think } from "./pieces.ts";

/** A script for `perdure doctor`, in any dialect. It knows the name and the code only if the request holds them. */
export function answerDoctor({ messages, input, contents, tools }) {
  const history = JSON.stringify(messages ?? input ?? contents);
  if (history.includes("Lisbon")) return '{"city":"Lisbon","days":3}';
  const code = /code\\?":\\?"(\d+)/.exec(history)?.[1];
  if (tools && !code) return [think("The tool knows."), call("findLockerCode", { locker: 7 })];
  return `Hello, ${/My name is (\w+)/.exec(history)?.[1]}. The code is ${code}.`;
}
