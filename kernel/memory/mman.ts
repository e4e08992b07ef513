/** The constants of the memory calls. Each has one value in every dialect. */

/** Pages may not be accessed. */
export const PROT_NONE = 0;
/** Pages may be read. */
export const PROT_READ = 1;
/** Pages may be written, and so read too. */
export const PROT_WRITE = 2;
/** Pages may be executed, and so read too. */
export const PROT_EXEC = 4;
/** Stores reach the file and every other shared mapping. */
export const MAP_SHARED = 1;
/** Stores go to a private copy. */
export const MAP_PRIVATE = 2;
/** Map at exactly this address, replacing what is there. */
export const MAP_FIXED = 0x10;
/** Map zeros, not a file. */
export const MAP_ANONYMOUS = 0x20;
/** Map at exactly this address, or fail with EEXIST if anything is there. */
export const MAP_FIXED_NOREPLACE = 0x100000;
/** Lock the memory, as `mlock` does. A page that cannot be faulted in is no error. */
export const MAP_LOCKED = 0x2000;
/** Fault the pages in now. A page that cannot be is no error. */
export const MAP_POPULATE = 0x8000;
/** The memory is a stack, and so gets the default policy module for stacks. */
export const MAP_STACK = 0x20000;
/** Drop the pages. Private ones read as new again. */
export const MADV_DONTNEED = 4;
