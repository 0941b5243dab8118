/** Whether a server is at least this release. One that doesn't state its version, as a build from source, is. */
export function isAtLeast(version: string, release: string): boolean {
  const actual = /^(\d+)\.(\d+)\.(\d+)/.exec(version)?.slice(1).map(Number);
  if (!actual) return true;
  const differences = release.split(".").map((part, index) => actual[index] - Number(part));
  return (differences.find((difference) => difference !== 0) ?? 0) >= 0;
}
