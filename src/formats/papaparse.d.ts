// Its published types would bring Node's globals into the Worker's.
declare module "papaparse" {
  const Papa: {
    parse<ROW>(text: string, options: { skipEmptyLines: "greedy" }): { data: ROW[] };
    unparse(rows: string[][], options: { newline: string }): string;
  };
  export default Papa;
}
