import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { inRepo, start } from "../support/cli.js";

const PAGES = [
  "README.md",
  "CONTRIBUTING.md",
  ...readdirSync(inRepo("docs"))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];
const textOf = (page) => readFileSync(inRepo(page), "utf8");

test("the examples, and every TypeScript block in the manual, pass the type checker", async () => {
  // Inside the checkout, where the name "tailrace" resolves.
  const folder = inRepo(`.tailrace/doc-blocks-${process.pid}`);
  mkdirSync(folder, { recursive: true });
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const page of PAGES) {
    for (const [index, [, code]] of [...textOf(page).matchAll(/^```ts\n(.*?)^```/gms)].entries()) {
      writeFileSync(join(folder, `${page.replace(/\W/g, "-")}-${index + 1}.ts`), `${code}\nexport {};\n`);
    }
  }
  const config = { extends: inRepo("examples/tsconfig.json"), include: ["*.ts", inRepo("examples/**/*.ts")] };
  writeFileSync(join(folder, "tsconfig.json"), JSON.stringify(config));
  expect(readdirSync(folder).length).toBeGreaterThan(10);
  expect(await start(inRepo("node_modules/.bin/tsc"), ["-p", folder]).ended).toMatchObject({ stdout: "", status: 0 });
});

test("every link in the manual leads to a file and a heading", () => {
  const anchorsOf = (text) =>
    [...text.matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const broken = PAGES.flatMap((page) =>
    [
      ...textOf(page)
        .replace(/^```.*?^```|`[^`\n]*`/gms, "")
        .matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g),
    ].flatMap(([link, path, anchor]) => {
      const target = path ? join(dirname(page), path) : page;
      const found = existsSync(inRepo(target)) && (!anchor || anchorsOf(textOf(target)).includes(anchor));
      return found ? [] : [`${page}: ${link}`];
    }),
  );
  expect(broken).toEqual([]);
});
