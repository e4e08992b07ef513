/** Error names, and the numbers that each dialect gives them. */

/** The name of an error. `SIGSEGV` and `SIGBUS` stand for a refused memory access. */
// deno-fmt-ignore
export type ErrorCode =
  | "EPERM" | "ENOENT" | "ESRCH" | "EINTR" | "EIO" | "ENXIO" | "E2BIG" | "EBADF" | "EAGAIN"
  | "ENOMEM" | "EACCES" | "EFAULT" | "EBUSY" | "EEXIST" | "EXDEV" | "ENODEV" | "ENOTDIR" | "EISDIR"
  | "EINVAL" | "EMFILE" | "ETXTBSY" | "EFBIG" | "ENOSPC" | "ESPIPE" | "EROFS" | "EMLINK" | "EPIPE"
  | "ERANGE" | "ENAMETOOLONG" | "ENOSYS" | "ELOOP" | "ENOTEMPTY" | "ENODATA" | "ENOLINK"
  | "EMULTIHOP" | "ENOTSUP" | "EDQUOT" | "ECHILD" | "ENFILE" | "EDEADLK" | "ENOLCK" | "EOVERFLOW"
  | "SIGSEGV" | "SIGBUS";

export type ErrnoTable = Readonly<Record<ErrorCode, number>>;

// deno-fmt-ignore
const SEVENTH_EDITION = {
  EPERM: 1, ENOENT: 2, ESRCH: 3, EINTR: 4, EIO: 5, ENXIO: 6, E2BIG: 7, EBADF: 9, EAGAIN: 11,
  ENOMEM: 12, EACCES: 13, EFAULT: 14, EBUSY: 16, EEXIST: 17, EXDEV: 18, ENODEV: 19, ENOTDIR: 20,
  EISDIR: 21, EINVAL: 22, EMFILE: 24, ETXTBSY: 26, EFBIG: 27, ENOSPC: 28, ESPIPE: 29, EROFS: 30,
  EMLINK: 31, EPIPE: 32, ERANGE: 34, ECHILD: 10, ENFILE: 23,
};

// deno-fmt-ignore
const SYSTEM_V = {
  ...SEVENTH_EDITION, ENODATA: 61, ENOLINK: 67, EMULTIHOP: 74, ENAMETOOLONG: 78, ENOSYS: 89,
  ELOOP: 90, ENOTEMPTY: 93, EDEADLK: 45, ENOLCK: 46, EOVERFLOW: 79, SIGBUS: 10, SIGSEGV: 11,
};

export const IRIX_ERRNO: ErrnoTable = { ...SYSTEM_V, ENOTSUP: 1008, EDQUOT: 1133 };

/** No Reliant page numbers ENOTSUP or EDQUOT; these two are those of SunOS, another SVR4. */
export const RELIANT_ERRNO: ErrnoTable = { ...SYSTEM_V, ENOTSUP: 48, EDQUOT: 49 };

// deno-fmt-ignore
export const LINUX_ERRNO: ErrnoTable = {
  ...SEVENTH_EDITION, ENAMETOOLONG: 36, ENOSYS: 38, ENOTEMPTY: 39, ELOOP: 40, ENODATA: 61,
  ENOLINK: 67, EMULTIHOP: 72, ENOTSUP: 95, EDQUOT: 122, EDEADLK: 35, ENOLCK: 37, EOVERFLOW: 75,
  SIGBUS: 7, SIGSEGV: 11,
};

export function isErrorCode(name: unknown): name is ErrorCode {
  return typeof name === "string" && Object.hasOwn(LINUX_ERRNO, name);
}
