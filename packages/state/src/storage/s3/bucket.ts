import { createHash } from "node:crypto";
import type { AwsClient } from "aws4fetch";
import { InvalidJobError, messageOf, PermanentError } from "#rows";
import type { Clock } from "../../contracts/host.js";

const TIMEOUT = 30_000;
const PAUSES = [50, 200, 500, 1000, 2000];
/** 409 is S3's answer to two conditional writes at once. */
const PASSING = new Set([408, 409, 429, 500, 502, 503, 504]);

const CHECK_KEYS =
  "Check AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_REGION, and that they may get, put, delete and list there.";
const REMEDIES: Readonly<Record<string, string>> = {
  NoSuchBucket: "Create the bucket, or correct its name.",
  PermanentRedirect: "Set AWS_REGION to the bucket's region.",
  NotImplemented: "This store lacks something that checkpoints need, such as conditional writes. Use another.",
};

export interface S3Request {
  readonly method: "GET" | "PUT" | "POST" | "DELETE";
  /** Empty for the bucket itself. */
  readonly key: string;
  readonly query?: Readonly<Record<string, string>>;
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: Buffer;
  /** Statuses beside 2xx that the caller deals with. */
  readonly allows?: readonly number[];
}

export interface S3Reply {
  readonly status: number;
  readonly etag: string;
  readonly body: Buffer;
  /** An earlier try may have taken effect. */
  readonly repeated: boolean;
}

const ENTITIES: Readonly<Record<string, string>> = { amp: "&", lt: "<", gt: ">", quot: '"', apos: "'" };

/** The text of every element of one name. S3's replies nest nothing in those that are read here. */
export function textsOf(xml: Buffer, element: string): string[] {
  return [...xml.toString().matchAll(new RegExp(`<${element}>([^<]*)</${element}>`, "g"))].map(([, text]) =>
    text.replace(
      /&(#?\w+);/g,
      (_, name: string) => ENTITIES[name] ?? String.fromCodePoint(Number(name.replace("#", "0"))),
    ),
  );
}

/** Signed requests to one bucket, repeated while their failure may pass. It is set up by the `AWS_*` variables. */
export class Bucket {
  readonly url: string;
  private readonly region: string;
  private client: Promise<AwsClient> | undefined;

  constructor(
    private readonly name: string,
    private readonly clock: Clock,
    private readonly env: NodeJS.ProcessEnv,
  ) {
    this.region = env.AWS_REGION || env.AWS_DEFAULT_REGION || "us-east-1";
    const endpoint = env.AWS_ENDPOINT_URL_S3 || env.AWS_ENDPOINT_URL;
    if (endpoint && !/^https?:\/\/[^@]+$/.test(endpoint)) {
      throw new InvalidJobError("AWS_ENDPOINT_URL must look like https://host:port, with no password in it.");
    }
    const amazon = `s3.${this.region}.amazonaws.com`;
    // A name with a dot doesn't fit Amazon's wildcard certificate.
    const own = name.includes(".") ? `https://${amazon}/${name}` : `https://${name}.${amazon}`;
    this.url = endpoint ? `${endpoint.replace(/\/+$/, "")}/${name}` : own;
  }

  async send(request: S3Request): Promise<S3Reply> {
    const client = await this.connect();
    const place = `s3://${this.name}/${request.key}`;
    for (let tries = 0; ; tries++) {
      const reply = await this.once(client, request).catch((error: Error) => messageOf(error.cause ?? error));
      let problem = reply as string;
      if (typeof reply !== "string") {
        const { status, body } = reply;
        // The last step of an upload in parts can fail after its 200.
        const failed = status >= 300 || (request.method === "POST" && body.includes("<Error>"));
        const [code = `status ${status}`] = failed ? textsOf(body, "Code") : [];
        if (!failed || (request.allows?.includes(status) && code !== "NoSuchBucket"))
          return { ...reply, repeated: tries > 0 };
        if (status >= 300 && !PASSING.has(status) && code !== "RequestTimeout" && code !== "BadDigest") {
          throw new PermanentError(
            `S3 refused to ${request.method} ${place}: ${code}. ${REMEDIES[code] ?? CHECK_KEYS}`,
          );
        }
        problem = code;
      }
      if (tries === PAUSES.length) throw new Error(`Can't ${request.method} ${place} at ${this.url}: ${problem}.`);
      await new Promise<void>((resolve) => this.clock.after(PAUSES[tries], resolve));
    }
  }

  private connect(): Promise<AwsClient> {
    const {
      AWS_ACCESS_KEY_ID: accessKeyId,
      AWS_SECRET_ACCESS_KEY: secretAccessKey,
      AWS_SESSION_TOKEN: sessionToken,
    } = this.env;
    if (!accessKeyId || !secretAccessKey) {
      throw new InvalidJobError(`To use s3://${this.name}, set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.`);
    }
    const options = { accessKeyId, secretAccessKey, sessionToken, region: this.region, service: "s3" };
    this.client ??= import("aws4fetch").then(({ AwsClient }) => new AwsClient(options));
    return this.client;
  }

  private async once(
    client: AwsClient,
    { method, key, query = {}, headers, body }: S3Request,
  ): Promise<Omit<S3Reply, "repeated">> {
    const search = Object.entries(query).map(([name, value]) => `${name}=${encodeURIComponent(value)}`);
    const url = `${this.url}/${key.split("/").map(encodeURIComponent).join("/")}${search.length > 0 ? `?${search.join("&")}` : ""}`;
    const digest = body && { "content-md5": createHash("md5").update(body).digest("base64") };
    const signed = await client.sign(url, { method, headers: { ...headers, ...digest } });
    const signal = AbortSignal.timeout(TIMEOUT);
    const response = await fetch(signed.url, { method, headers: signed.headers, body, signal, redirect: "manual" });
    return {
      status: response.status,
      etag: response.headers.get("etag") ?? "",
      body: Buffer.from(await response.arrayBuffer()),
    };
  }
}
