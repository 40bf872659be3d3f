declare module "temml" {
  export interface MathTree {
    attributes?: Record<string, string>;
    style?: Record<string, string>;
    children?: MathTree[];
    toNode(): Node;
  }
  const temml: { __renderToMathMLTree(tex: string, options: object): MathTree };
  export default temml;
}
