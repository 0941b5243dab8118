const COLOURS = ["#0b6bcb", "#e08a1e", "#8a8f98"];
const [WIDTH, LEFT, RIGHT, TOP, BAR, GAP] = [720, 80, 70, 64, 16, 14];

/** Horizontal bars as SVG. Each of `groups` is a label and a value for each of `series`, or NaN. */
export function barChart(title, series, groups, format) {
  const most = Math.max(...groups.flatMap(([, values]) => values.filter(Number.isFinite)));
  const step = series.length * BAR + GAP;
  const height = TOP + groups.length * step;
  const text = (x, y, words, more = "") => `<text x="${x}" y="${y}"${more}>${words}</text>`;
  const bar = (x, y, width, index) =>
    `<rect x="${x}" y="${y}" width="${width}" height="${BAR - 2}" fill="${COLOURS[index]}"/>`;
  const legend = series.map(
    (name, index) => bar(LEFT + index * 160, 34, BAR - 2, index) + text(LEFT + index * 160 + 20, 46, name),
  );
  const bars = groups.flatMap(([label, values], group) => [
    text(LEFT - 10, TOP + group * step + (series.length * BAR) / 2 + 3, label, ' text-anchor="end"'),
    ...values.flatMap((value, index) => {
      if (!Number.isFinite(value)) return [];
      const [y, width] = [TOP + group * step + index * BAR, Math.round((value / most) * (WIDTH - LEFT - RIGHT))];
      return bar(LEFT, y, width, index) + text(LEFT + width + 6, y + 12, format(value));
    }),
  ]);
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" font-family="sans-serif" font-size="13">`,
    `<title>${title}</title><rect width="100%" height="100%" fill="#fff"/>`,
    text(LEFT, 20, title, ' font-weight="bold"'),
    ...legend,
    ...bars,
    "</svg>\n",
  ].join("\n");
}
