// Options are wrangler's to check. These functions only look at the few that matter here too.

/** The values of an option, given as `--name value` or `--name=value`. Some options take several. */
export function valuesOf(args: string[], ...names: string[]): string[] {
  let isInside = false;
  return args.flatMap((arg) => {
    if (!arg.startsWith("-")) return isInside ? [arg] : [];
    const [name = "", ...value] = arg.split("=");
    isInside = names.includes(name);
    return isInside && value.length > 0 ? [value.join("=")] : [];
  });
}

export function asksForHelp(args: string[]): boolean {
  return args.includes("--help") || args.includes("-h");
}
