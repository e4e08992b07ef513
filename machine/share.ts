/** What the members of an `sproc` share group may have in common. */

/** Share the table of descriptors. */
export const PR_SFDS = 0x02;
/** Share the working directory. */
export const PR_SDIR = 0x04;
/** Share the umask. */
export const PR_SUMASK = 0x08;
/** Share the limit on file size. kernlet has no such limit, so this changes nothing. */
export const PR_SULIMIT = 0x10;
/** Share the user and group ids. */
export const PR_SID = 0x20;
/** Share the address space. */
export const PR_SADDR = 0x40;
/** Share everything. */
export const PR_SALL = 0x7f;
