/** Four tools read device tables, and disagree. As with kernels, a dialect is data. */

/** The tool whose reading of a device table to follow. It cannot be told from the text. */
export type TableDialect = "buildroot" | "openembedded" | "mtd-utils" | "genext2fs";

export type Numbers = readonly [major: number, minor: number];

/** `skip` passes over the line with a warning; `refuse` ends the build. */
type Reaction = "skip" | "refuse";

export interface TableRules {
  /** How messages name it. */
  readonly tool: string;
  readonly types: string;
  readonly unknownType: Reaction;
  readonly relativeName: Reaction | "accept";
  readonly xattrLine: Reaction | "accept";
  /** A `#` starts a comment even inside a word. */
  readonly cutsAtHash: boolean;
  /** Owners may be names, and must be given. Otherwise they are numbers that default to 0. */
  readonly readsNames: boolean;
  readonly idBits: 16 | 32;
  /** What a mode of -1 does. `keep` is for all types but nodes. */
  readonly minusOne: "keep" | "all-bits" | "refuse";

  /** The types that a count applies to. */
  readonly rangeTypes: string;
  /** The count is the index to stop before, and the minor steps from index 0, not the start. */
  readonly countIsEnd: boolean;
  /** A count of 1 still puts the index after the name. */
  readonly numbersOne: boolean;
  /** The numbers that a node ends up with. */
  readonly stores: (numbers: Numbers) => Numbers;

  /** `f` makes an empty file if there is none. */
  readonly makesFiles: boolean;
  /** `d` makes missing parents. */
  readonly makesParents: boolean;
  readonly missingParent: Reaction;
  /** `f` and `d` act on what a symbolic link leads to. */
  readonly followsLinks: boolean;
  /**
   * When the name is taken by a file of another type. `replace` is for nodes, and spares
   * directories; `restamp` gives the file that is there the line's owner and mode.
   */
  readonly otherType: "replace" | "restamp" | "refuse";
  /** Whether a node that exists takes a later line's numbers. A range overrides `unless-zero`. */
  readonly renumbers: "always" | "unless-zero" | "never";
}

const unchanged = (numbers: Numbers): Numbers => numbers;

export const TABLE_RULES: Readonly<Record<TableDialect, TableRules>> = {
  buildroot: {
    tool: "Buildroot's makedevs",
    types: "dfFrcbp",
    unknownType: "refuse",
    relativeName: "accept",
    xattrLine: "accept",
    cutsAtHash: false,
    readsNames: true,
    idBits: 32,
    minusOne: "keep",
    rangeTypes: "cbp",
    countIsEnd: false,
    numbersOne: false,
    stores: unchanged,
    makesFiles: false,
    makesParents: true,
    missingParent: "refuse",
    followsLinks: true,
    otherType: "replace",
    renumbers: "always",
  },
  openembedded: {
    tool: "OpenEmbedded's makedevs",
    types: "dfcbp",
    unknownType: "refuse",
    relativeName: "refuse",
    xattrLine: "refuse",
    cutsAtHash: false,
    readsNames: true,
    idBits: 32,
    minusOne: "all-bits",
    rangeTypes: "cb",
    countIsEnd: false,
    numbersOne: true,
    // It shifts the major by 8 and ORs the minor in, so a large minor spills into the major.
    stores: ([major, minor]) => [major | minor >> 8, minor & 0xff],
    makesFiles: true,
    makesParents: false,
    missingParent: "skip",
    followsLinks: true,
    otherType: "refuse",
    renumbers: "never",
  },
  "mtd-utils": {
    tool: "mkfs.jffs2",
    types: "dfcbpl",
    unknownType: "refuse",
    relativeName: "skip",
    xattrLine: "skip",
    cutsAtHash: false,
    readsNames: false,
    idBits: 32,
    minusOne: "refuse",
    rangeTypes: "cb",
    countIsEnd: false,
    numbersOne: true,
    stores: unchanged,
    makesFiles: false,
    makesParents: false,
    missingParent: "skip",
    followsLinks: false,
    otherType: "refuse",
    renumbers: "unless-zero",
  },
  genext2fs: {
    tool: "genext2fs",
    types: "dfcbpsl",
    unknownType: "skip",
    relativeName: "accept",
    xattrLine: "skip",
    cutsAtHash: true,
    readsNames: false,
    idBits: 16,
    minusOne: "all-bits",
    rangeTypes: "dfcbpsl",
    countIsEnd: true,
    numbersOne: true,
    stores: ([major, minor]) => [major & 0xff, minor & 0xff],
    makesFiles: true,
    makesParents: false,
    missingParent: "skip",
    followsLinks: false,
    otherType: "restamp",
    renumbers: "never",
  },
};

export const TABLE_DIALECTS = Object.keys(TABLE_RULES) as TableDialect[];
