// Extended attributes hold ACLs and capabilities too. Kopia's image has no program for them, but it has a bare Perl,
// which can make the system calls. They are stored a line each: `name value ./path`, the first two in hexadecimal.
import { quote } from "../../kopia/script.js";

/** Sets `$file` from `$path`, which is as a listing has it. */
export const unescape = String.raw`($file = $path) =~ s/\\(.)/$1 eq "n" ? "\n" : $1/ge;`;

// The other names under `security.` are labels that the node gives to files, and would be wrong on another.
const read = String.raw`($list, $get) = map { $_ + 0 } @ARGV; $buffer = "\0" x 65536;
while (<STDIN>) {
  chomp; $path = substr($_, index($_, " .") + 1); ${unescape}
  $length = syscall($list, $file, $buffer, 65536);
  next if $length <= 0;
  for $name (grep { !/^security\.(?!capability$)/ } split(/\0/, substr($buffer, 0, $length))) {
    $length = syscall($get, $file, $name, $buffer, 65536);
    print unpack("H*", $name), " ", unpack("H*", substr($buffer, 0, $length)), " $path\n" if $length >= 0;
  }
}`;

const write = String.raw`$set = $ARGV[2] + 0;
while (<STDIN>) {
  chomp; ($name, $value, $path) = split(/ /, $_, 3); ${unescape}
  ($name, $value) = (pack("H*", $name), pack("H*", $value));
  print "$path\n" if syscall($set, $file, $name, $value, length($value), 0) != 0 && $! != 2;
}`;

/** `has_xattrs` says whether the other two can run. `write_xattrs` prints the paths that it could not give theirs. */
export const xattrFunctions = `case $(uname -m) in
  x86_64) xattr_calls="195 192 189";; aarch64 | riscv64) xattr_calls="12 9 6";; *) xattr_calls=;;
esac
has_xattrs() { [ -n "$xattr_calls" ] && command -v perl >/dev/null; }
read_xattrs() { perl -e ${quote(read)} $xattr_calls; }
write_xattrs() { perl -e ${quote(write)} $xattr_calls; }`;
