// Installs and starts the real programs that some suites need. Each has a module beside this file.
const [action, ...names] = process.argv.slice(2);
if (!["install", "start"].includes(action) || names.length === 0) {
  console.error("Usage: node test/services/run.js install|start NAME...");
  process.exit(2);
}
for (const name of names) {
  const service = await import(`./${name}.js`);
  if (!service.installed()) await service.install();
  if (action === "start") {
    const running = await service.start();
    console.log(`${name} is listening on ${running.address}`);
    for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => running.stop());
  }
}
