import { createAnthropic } from "./anthropic.ts";
import * as chatCompletions from "./chat-completions.ts";
import { createGoogle } from "./google.ts";
import * as responses from "./responses.ts";
import { findVendor } from "./vendors.ts";

/**
 * Gives a function that finds the dialect of a URL. A dialect knows its keys and its error bodies, and its `accept`
 * throws for a request that breaks a rule, or else gives the encoder of the answer.
 */
export function createDialects() {
  const anthropic = createAnthropic();
  const google = createGoogle();
  return (url, forcedVendor) => {
    if (url.pathname.endsWith("/messages")) return anthropic;
    if (url.pathname.endsWith(":streamGenerateContent")) return google;
    const vendor = findVendor(url, forcedVendor);
    return {
      ...vendor,
      keysOf: (headers) => [
        /^Bearer (.*)/.exec(headers.get("authorization"))?.[1],
        vendor.keyHeader && headers.get(vendor.keyHeader),
      ],
      accept(body, _headers, newId) {
        if (url.pathname.endsWith("/responses")) {
          responses.check(body);
          return responses.encoder(newId, body.model);
        }
        vendor.check?.(body);
        chatCompletions.check(body);
        return chatCompletions.encoder(newId, vendor);
      },
    };
  };
}
