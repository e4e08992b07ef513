/** The constants of the process calls: what an `sproc` group shares, limits and waiting. */

/** Share the table of descriptors. */
export const PR_SFDS = 0x02;
/** Share the working directory. */
export const PR_SDIR = 0x04;
/** Share the umask. */
export const PR_SUMASK = 0x08;
/** Share the limit on file size. */
export const PR_SULIMIT = 0x10;
/** Share the user and group ids. */
export const PR_SID = 0x20;
/** Share the address space. */
export const PR_SADDR = 0x40;
/** Share everything. */
export const PR_SALL = 0x7f;

/** The limit on how far the process may write into a file, in bytes. Past it comes EFBIG. */
export const RLIMIT_FSIZE = 1;
/** One more than the highest descriptor that the process may get. Past it comes EMFILE. */
export const RLIMIT_NOFILE = 7;
/** No limit. */
// deno-lint-ignore no-inferrable-types
export const RLIM_INFINITY: number = -1;

/** `wait4` returns a pid of 0 rather than wait. */
export const WNOHANG = 1;
