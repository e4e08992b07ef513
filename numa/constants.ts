/** The constants of the NUMA calls. */

/** Place an MLDSET in any shape, as compactly as the load allows. */
export const TOPOLOGY_FREE = 0;
/** Place it on a cube of nodes if one fits. */
export const TOPOLOGY_CUBE = 1;
/** Place it on a true cube: an aligned block of a power of two nodes. */
export const TOPOLOGY_CUBE_FIXED = 2;
/** Place it on exactly the nodes named. */
export const TOPOLOGY_PHYSNODES = 3;
/** Place one MLD for each CPU, filling a node before the next. */
export const TOPOLOGY_CPUCLUSTER = 4;

/** Do the nearest thing if the request cannot be met. */
export const RQMODE_ADVISORY = 0;
/** Fail if the request cannot be met. */
export const RQMODE_MANDATORY = 1;

/** Memory mapped with `MAP_STACK`. */
export const MEM_STACK = 0;
/** Memory mapped with `PROT_EXEC`. */
export const MEM_TEXT = 1;
/** All other memory. */
export const MEM_DATA = 2;

/** No policy: an address follows its process, and a process places locally. */
export const MPOL_DEFAULT = 0;
/** Prefer one node. */
export const MPOL_PREFERRED = 1;
/** Use only these nodes. */
export const MPOL_BIND = 2;
/** Deal pages over these nodes by address. */
export const MPOL_INTERLEAVE = 3;
/** Use the node of the CPU that faults. */
export const MPOL_LOCAL = 4;
/** Prefer the nearest of these nodes. */
export const MPOL_PREFERRED_MANY = 5;
/** Deal pages over these nodes by address, as many to each in its turn as its weight. */
export const MPOL_WEIGHTED_INTERLEAVE = 6;

/** `mbind` fails if a page is misplaced and stays so. */
export const MPOL_MF_STRICT = 1;
/** Move the pages that only this process maps. */
export const MPOL_MF_MOVE = 2;
/** Move pages that others map too. Needs root. */
export const MPOL_MF_MOVE_ALL = 4;

/** `getMempolicy` gives a node, not a policy. */
export const MPOL_F_NODE = 1;
/** `getMempolicy` asks about an address, not the process. */
export const MPOL_F_ADDR = 2;
/** `getMempolicy` gives the nodes that may be used. */
export const MPOL_F_MEMS_ALLOWED = 4;
