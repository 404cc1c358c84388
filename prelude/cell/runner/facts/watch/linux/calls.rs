//! The system calls that are announced, and the filter that picks them.

/// Where a call has a path: the index of its folder's descriptor, if any, and of its text.
#[derive(Clone, Copy)]
pub struct At(pub Option<usize>, pub usize);

const FIRST: At = At(None, 0);
const SECOND: At = At(None, 1);
const FIRST_AT: At = At(Some(0), 1);
const SECOND_AT: At = At(Some(2), 3);

#[derive(Clone, Copy)]
pub enum Meaning {
    /// The flags follow the path.
    Open(At),
    /// A pointer to the flags follows the path.
    OpenHow(At),
    Probe(At),
    /// It asks where a link leads.
    Follow(At),
    /// With the index of the flags, which may say that it is only `fstat`.
    Stat(At, usize),
    List,
    /// The arguments follow the path.
    Run(At),
    /// It fails if the path exists.
    Create(At),
    /// What was there is gone.
    Replace(At),
    /// What was there shows through.
    Alter(At),
    Link(At, At),
    Rename(At, At),
    /// With the index of the address.
    Connect(usize),
    /// After this, paths or calls cannot be followed.
    Escape(&'static str),
}

use Meaning::*;

const MOUNTS: Meaning = Escape("it changed what paths mean");
const RING: Meaning = Escape("it used io_uring");
const HANDLE: Meaning = Escape("it opened a file by its handle");

#[cfg(target_arch = "x86_64")]
pub const ARCHITECTURE: u32 = 0xc000_003e;
#[cfg(target_arch = "x86_64")]
const CALLS: &[(u32, Meaning)] = &[
    (257, Open(FIRST_AT)),              // openat
    (89, Follow(FIRST)),                // readlink
    (262, Stat(FIRST_AT, 3)),           // newfstatat
    (332, Stat(FIRST_AT, 2)),           // statx
    (269, Probe(FIRST_AT)),             // faccessat
    (2, Open(FIRST)),                   // open
    (4, Probe(FIRST)),                  // stat
    (6, Probe(FIRST)),                  // lstat
    (21, Probe(FIRST)),                 // access
    (42, Connect(1)),                   // connect
    (44, Connect(4)),                   // sendto
    (59, Run(FIRST)),                   // execve
    (76, Alter(FIRST)),                 // truncate
    (78, List),                         // getdents
    (80, Probe(FIRST)),                 // chdir
    (82, Rename(FIRST, SECOND)),        // rename
    (83, Create(FIRST)),                // mkdir
    (84, Replace(FIRST)),               // rmdir
    (85, Replace(FIRST)),               // creat
    (86, Link(FIRST, SECOND)),          // link
    (87, Replace(FIRST)),               // unlink
    (88, Create(SECOND)),               // symlink
    (90, Alter(FIRST)),                 // chmod
    (155, MOUNTS),                      // pivot_root
    (161, MOUNTS),                      // chroot
    (165, MOUNTS),                      // mount
    (217, List),                        // getdents64
    (258, Create(FIRST_AT)),            // mkdirat
    (263, Replace(FIRST_AT)),           // unlinkat
    (264, Rename(FIRST_AT, SECOND_AT)), // renameat
    (265, Link(FIRST_AT, SECOND_AT)),   // linkat
    (266, Create(At(Some(1), 2))),      // symlinkat
    (267, Follow(FIRST_AT)),            // readlinkat
    (268, Alter(FIRST_AT)),             // fchmodat
    (304, HANDLE),                      // open_by_handle_at
    (308, MOUNTS),                      // setns
    (316, Rename(FIRST_AT, SECOND_AT)), // renameat2
    (322, Run(FIRST_AT)),               // execveat
    (425, RING),                        // io_uring_setup
    (429, MOUNTS),                      // move_mount
    (437, OpenHow(FIRST_AT)),           // openat2
    (439, Probe(FIRST_AT)),             // faccessat2
];

#[cfg(target_arch = "aarch64")]
pub const ARCHITECTURE: u32 = 0xc000_00b7;
#[cfg(target_arch = "aarch64")]
const CALLS: &[(u32, Meaning)] = &[
    (56, Open(FIRST_AT)),               // openat
    (78, Follow(FIRST_AT)),             // readlinkat
    (79, Stat(FIRST_AT, 3)),            // newfstatat
    (291, Stat(FIRST_AT, 2)),           // statx
    (48, Probe(FIRST_AT)),              // faccessat
    (34, Create(FIRST_AT)),             // mkdirat
    (35, Replace(FIRST_AT)),            // unlinkat
    (36, Create(At(Some(1), 2))),       // symlinkat
    (37, Link(FIRST_AT, SECOND_AT)),    // linkat
    (38, Rename(FIRST_AT, SECOND_AT)),  // renameat
    (40, MOUNTS),                       // mount
    (41, MOUNTS),                       // pivot_root
    (45, Alter(FIRST)),                 // truncate
    (49, Probe(FIRST)),                 // chdir
    (51, MOUNTS),                       // chroot
    (53, Alter(FIRST_AT)),              // fchmodat
    (61, List),                         // getdents64
    (203, Connect(1)),                  // connect
    (206, Connect(4)),                  // sendto
    (221, Run(FIRST)),                  // execve
    (265, HANDLE),                      // open_by_handle_at
    (268, MOUNTS),                      // setns
    (276, Rename(FIRST_AT, SECOND_AT)), // renameat2
    (281, Run(FIRST_AT)),               // execveat
    (425, RING),                        // io_uring_setup
    (429, MOUNTS),                      // move_mount
    (437, OpenHow(FIRST_AT)),           // openat2
    (439, Probe(FIRST_AT)),             // faccessat2
];

pub fn meaning(architecture: u32, number: u32) -> Meaning {
    let known = CALLS.iter().find(|call| call.0 == number);
    let known = known.filter(|_| architecture == ARCHITECTURE);
    known.map_or(Escape("it ran a program for another processor"), |it| it.1)
}

const LOAD: u16 = 0x20;
const IF_EQUAL: u16 = 0x15;
const IF_ANY_BIT: u16 = 0x45;
const RETURN: u16 = 0x06;

/// A `struct sock_filter`. The jumps count the instructions to skip.
const fn instruction(code: u16, value: u32, if_so: u8, if_not: u8) -> u64 {
    code as u64 | (if_so as u64) << 16 | (if_not as u64) << 24 | (value as u64) << 32
}

pub const ALLOW: u64 = instruction(RETURN, 0x7fff_0000, 0, 0);
const ANNOUNCE: u64 = instruction(RETURN, 0x7fc0_0000, 0, 0);

/// A program for the kernel, which runs it on a `struct seccomp_data` before each call.
pub fn filter(spares_links: bool) -> Vec<u64> {
    const X32_CALL: u32 = 0x4000_0000;
    const AT_EMPTY_PATH: u32 = 0x1000;
    let mut program = vec![
        instruction(LOAD, 4, 0, 0),
        instruction(IF_EQUAL, ARCHITECTURE, 0, 2),
        instruction(LOAD, 0, 0, 0),
        instruction(IF_ANY_BIT, X32_CALL, 0, 1),
        ANNOUNCE,
    ];
    for (number, meaning) in CALLS {
        let verdict = match meaning {
            Stat(_, flags) => vec![
                instruction(LOAD, 16 + 8 * *flags as u32, 0, 0),
                instruction(IF_ANY_BIT, AT_EMPTY_PATH, 0, 1),
                ALLOW,
                ANNOUNCE,
            ],
            Follow(_) if spares_links => vec![ALLOW],
            _ => vec![ANNOUNCE],
        };
        program.push(instruction(IF_EQUAL, *number, 0, verdict.len() as u8));
        program.extend(verdict);
    }
    program.push(ALLOW);
    program
}
