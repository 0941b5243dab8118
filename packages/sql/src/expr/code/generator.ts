let generated = 0;

/** Builds one piece of generated code. Values reach it by `bind`, and field names only as escaped literals. */
export class Generator {
  private readonly names = new Map<unknown, string>();

  /** The name under which the code can use `value`. */
  bind(value: unknown): string {
    const name = this.names.get(value) ?? `$${this.names.size}`;
    this.names.set(value, name);
    return name;
  }

  /** Evaluates a function expression. */
  compile<F>(source: string): F {
    const constants = [...this.names.values()].map((name, index) => `const ${name} = bound[${index}];`).join("");
    // The number keeps V8 from sharing code between equal sources, which would stop it inlining the constants.
    const body = `"use strict"; /* ${generated++} */ ${constants}\nreturn ${source};`;
    return new Function("bound", body)([...this.names.keys()]) as F;
  }
}
