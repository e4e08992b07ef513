/** The flags and commands of the file calls other than open. Each has Linux's value on x86-64. */

/** In place of a directory's descriptor: the working directory. */
// deno-lint-ignore no-inferrable-types
export const AT_FDCWD: number = -100;
/** A symbolic link at the end of the path is itself the file. */
export const AT_SYMLINK_NOFOLLOW = 0x100;
/** `unlinkat` removes a directory. */
export const AT_REMOVEDIR = 0x200;
/** `faccessat` asks for the effective ids. */
export const AT_EACCESS = 0x200;
/** `linkat` follows a symbolic link at the end of the old path. */
export const AT_SYMLINK_FOLLOW = 0x400;
/** An empty path means the descriptor's own file. */
export const AT_EMPTY_PATH = 0x1000;

/** Fail if the new name is taken. */
export const RENAME_NOREPLACE = 1;
/** Swap two names, at one stroke. */
export const RENAME_EXCHANGE = 2;

/** Duplicate a descriptor, as the lowest free one from the argument on. */
export const F_DUPFD = 0;
/** Get a descriptor's flags. */
export const F_GETFD = 1;
/** Set a descriptor's flags. */
export const F_SETFD = 2;
/** Get an open file's flags. */
export const F_GETFL = 3;
/** Set an open file's `O_APPEND`, `O_NONBLOCK`, `O_NOATIME` and `O_DIRECT`. */
export const F_SETFL = 4;
/** Find a record lock that is in the way of the process. */
export const F_GETLK = 5;
/** Take or drop a record lock for the process, or fail with EAGAIN. */
export const F_SETLK = 6;
/** As `F_SETLK`, but wait. */
export const F_SETLKW = 7;
/** Find a record lock that is in the way of the open file. */
export const F_OFD_GETLK = 36;
/** Take or drop a record lock for the open file, or fail with EAGAIN. */
export const F_OFD_SETLK = 37;
/** As `F_OFD_SETLK`, but wait. */
export const F_OFD_SETLKW = 38;
/** As `F_DUPFD`, and close the new descriptor on exec. */
export const F_DUPFD_CLOEXEC = 1030;
/** The descriptor is closed on exec. */
export const FD_CLOEXEC = 1;

/** A shared record lock. */
export const F_RDLCK = 0;
/** An exclusive record lock. */
export const F_WRLCK = 1;
/** No record lock. */
export const F_UNLCK = 2;

/** `flock` takes a shared lock. */
export const LOCK_SH = 1;
/** `flock` takes an exclusive lock. */
export const LOCK_EX = 2;
/** `flock` fails with EAGAIN rather than wait. */
export const LOCK_NB = 4;
/** `flock` drops its lock. */
export const LOCK_UN = 8;

/** Fail if the attribute exists. */
export const XATTR_CREATE = 1;
/** Fail unless the attribute exists. */
export const XATTR_REPLACE = 2;

/** `fallocate` leaves the file's size alone. */
export const FALLOC_FL_KEEP_SIZE = 1;
/** With `FALLOC_FL_KEEP_SIZE`, zero a range and free its blocks. */
export const FALLOC_FL_PUNCH_HOLE = 2;

/** The file was read. */
export const IN_ACCESS = 0x1;
/** The file was written or resized. */
export const IN_MODIFY = 0x2;
/** Its mode, owner, times, attributes or count of links changed. */
export const IN_ATTRIB = 0x4;
/** A file that was open for writing was closed. */
export const IN_CLOSE_WRITE = 0x8;
/** Any other open file was closed. */
export const IN_CLOSE_NOWRITE = 0x10;
/** The file was opened. */
export const IN_OPEN = 0x20;
/** A name was moved out of the directory. */
export const IN_MOVED_FROM = 0x40;
/** A name was moved into the directory. */
export const IN_MOVED_TO = 0x80;
/** A name was made in the directory. */
export const IN_CREATE = 0x100;
/** A name was removed from the directory. */
export const IN_DELETE = 0x200;
/** The watched file is gone. */
export const IN_DELETE_SELF = 0x400;
/** The watched file was moved. */
export const IN_MOVE_SELF = 0x800;
/** All the events that a watch can ask for. */
export const IN_ALL_EVENTS = 0xfff;
/** The watched file's filesystem was unmounted. */
export const IN_UNMOUNT = 0x2000;
/** The queue was full, and events were lost. */
export const IN_Q_OVERFLOW = 0x4000;
/** The watch has ended. */
export const IN_IGNORED = 0x8000;
/** Watch the file only if it is a directory. */
export const IN_ONLYDIR = 0x1000000;
/** Watch a symbolic link itself. */
export const IN_DONT_FOLLOW = 0x2000000;
/** Tell nothing of I/O through a name that has been removed. */
export const IN_EXCL_UNLINK = 0x4000000;
/** Fail if the file is watched already. */
export const IN_MASK_CREATE = 0x10000000;
/** Add to the events of an existing watch. */
export const IN_MASK_ADD = 0x20000000;
/** The event is about a directory. */
export const IN_ISDIR = 0x40000000;
/** End the watch after one event. */
export const IN_ONESHOT = 0x80000000;
/** Reading an empty inotify queue fails with EAGAIN. */
export const IN_NONBLOCK = 0o4000;
/** The inotify descriptor is closed on exec. */
export const IN_CLOEXEC = 0o2000000;
