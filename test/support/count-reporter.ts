/** Prints what tests have measured, and closes the run with one plain line, for tools that read the log. */
export default class CountReporter {
  onTestCaseAnnotate(_, { message }) {
    console.log(`Measured: ${message}`);
  }

  onTestRunEnd(modules) {
    const count = (state) => modules.flatMap((module) => [...module.children.allTests(state)]).length;
    console.log(`${count("passed")} passed, ${count("failed")} failed, ${count("skipped")} skipped`);
  }
}
