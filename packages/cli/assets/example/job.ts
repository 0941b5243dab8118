import {
  count,
  countDistinct,
  defineJob,
  files,
  json,
  type RowOf,
  type Stream,
  starrocks,
  t,
  tumbling,
} from "tailrace";

const Click = t.row({ page: t.string(), user: t.string(), at: t.instant() });
const PageViews = t.row({ page: t.string(256), minute: t.instant(), views: t.int(), users: t.int() });

function pageViews(clicks: Stream<RowOf<typeof Click>>): Stream<RowOf<typeof PageViews>> {
  return clicks
    .withWatermarks((click) => click.at, { outOfOrder: "5s" })
    .keyBy((click) => click.page)
    .window(tumbling("1m"))
    .aggregate({ views: count(), users: countDistinct((click) => click.user) }, { id: "views" })
    .map(({ key, windowStart, views, users }) => ({ page: key, minute: windowStart, views, users }));
}

export default defineJob("page-views", (job) => {
  pageViews(job.from(files("input", { format: json(Click) }))).to(
    starrocks({
      loadUrl: "127.0.0.1:8030",
      jdbcUrl: "jdbc:mysql://127.0.0.1:9030",
      username: "root",
      password: process.env.STARROCKS_PASSWORD,
      database: "web",
      table: "page_views",
      schema: PageViews,
      primaryKey: ["page", "minute"],
    }),
  );
});
