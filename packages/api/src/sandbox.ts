export type {
  AppliedReply,
  CallKind,
  ClusterOptions,
  CommittedRows,
  Interception,
  Interceptor,
  Sandbox,
  SandboxCall,
  SandboxOptions,
  SandboxReply,
  SandboxRow,
  TransactionInfo,
  TransactionStatus,
} from "#sandbox";
export { startSandbox } from "#sandbox";
