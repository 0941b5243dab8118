export type { CsvOptions, FileFormat, FileSinkOptions, FilesOptions, JsonOptions } from "#files";
export { csv, fileSink, files, json, lines } from "#files";
