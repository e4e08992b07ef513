/** The names in `Deno` that have to do with files. */
// deno-fmt-ignore
export type DenoFsName =
  | `${
    | "chmod" | "chown" | "copyFile" | "create" | "link" | "lstat" | "makeTempDir" | "makeTempFile"
    | "mkdir" | "open" | "readDir" | "readFile" | "readLink" | "readTextFile" | "realPath"
    | "remove" | "rename" | "stat" | "symlink" | "truncate" | "utime" | "writeFile"
    | "writeTextFile"}${"" | "Sync"}`
  | "chdir" | "cwd" | "umask" | "watchFs" | "errors" | "FsFile" | "SeekMode";

/** The part of `Deno` that has to do with files. Where Deno's types are absent, it is untyped. */
export type DenoFs = typeof globalThis extends { Deno: infer Namespace }
  ? Pick<Namespace, DenoFsName & keyof Namespace>
  : Record<DenoFsName, ReturnType<typeof JSON.parse>>;
