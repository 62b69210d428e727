// Kopia stores each byte of a name that is not UTF-8 as U+FFFD. The attributes of a copy say how to undo that: `names`
// has pairs of lines, the path that kopia gives and the true one, parents first. Files whose names thereby become the
// same are also copied into `twins/`, under the number of their pair.
import { quote } from "../../kopia/script.js";
import { unescape } from "./xattrs.js";

const continued = String.raw`[\200-\277]`;
const character = [
  String.raw`[\001-\011\013-\177]`,
  String.raw`[\302-\337]${continued}`,
  String.raw`(\340[\240-\277]|\355[\200-\237]|[\341-\354\356\357]${continued})${continued}`,
  String.raw`(\360[\220-\277]|\364[\200-\217]|[\361-\363]${continued})${continued}${continued}`,
].join("|");

/** Passes the lines that are not UTF-8. The first `grep` spares the slow one nearly all lines. */
const notUtf8 = `grep -a "$(printf '[\\200-\\377]')" | grep -avE "$(printf '^(${character})*$')"`;

// Twins pass through the mover's own disk.
const mostTwinBytes = 256 << 20;

// Prints the paths that cannot be brought back. A name of more than 255 bytes cannot be written.
const plan = String.raw`($attributes, $room) = (shift, ${mostTwinBytes});
while (<STDIN>) {
  chomp; ($type, $size, $path) = (split(/ /, $_, 8))[0, 3, 7];
  next unless ($parent, $name) = $path =~ m{^(.*/)([^/]*[\200-\377][^/]*)$};
  $name =~ s/(${character})|./defined $1 ? $1 : "\357\277\275"/ge;
  next if index($name, "\357\277\275") < 0;
  push @order, "$parent$name" unless $alike{"$parent$name"};
  push @{$alike{"$parent$name"}}, [$type, $size, $path];
  $long{"$parent$name"} = length($name) > 255;
}
open(NAMES, ">", "$attributes/names") or die $!;
for $stored (@order) {
  @entries = @{$alike{$stored}};
  $bytes = 0; $bytes += $_->[1] for @entries;
  if ($long{$stored} || @entries > 1 && ($bytes > $room || grep { $_->[0] ne "8" } @entries)) {
    print "$_->[2]\n" for @entries;
    next;
  }
  $room -= $bytes if @entries > 1;
  for (@entries) {
    $path = $_->[2]; ${unescape}
    if (@entries > 1 && system("cp", "-p", $file, "$attributes/twins/" . ($pairs + 1))) { print "$path\n"; next }
    print NAMES "$stored\n$path\n"; $pairs++;
  }
}
close(NAMES) or die $!;`;

/** `plan_names VOLUME ATTRIBUTES` prints the paths that will not come back. */
export const planNamesFunction = `plan_names() {
  cut -d ' ' -f 8- "$2/listing" | ${notUtf8} >"$WORK/odd" || return 0
  command -v perl >/dev/null || { cat "$WORK/odd"; return; }
  mkdir "$2/twins"
  (cd "$1" && perl -e ${quote(plan)} "$2") <"$2/listing"
}`;

/** `give_names ATTRIBUTES`, at the top of the volume. What vanished while the volume was read is passed over. */
export const giveNamesFunction = `is_folder() { [ -d "$1" ] && [ ! -L "$1" ]; }
give_names() {
  [ -s "$1/names" ] || return 0
  pair=0
  while IFS= read -r stored && IFS= read -r path; do
    pair=$((pair + 1)); decode "$stored"; stored=$name; decode "$path"
    if [ -e "$1/twins/$pair" ]; then
      # The name that kopia gave them may be the true name of one, which must stay once it is in place.
      [ "$stored" = "\${cleared:-}" ] || rm -f "$stored"
      cleared=$stored
      [ ! -d "\${name%/*}" ] || { rm -rf "$name"; cp -p "$1/twins/$pair" "$name"; }
    elif [ "$stored" = "$name" ]; then continue
    elif is_folder "$stored" && is_folder "$name"; then cp -a --remove-destination "$stored/." "$name"; rm -rf "$stored"
    elif [ -e "$stored" ] || [ -L "$stored" ]; then rm -rf "$name"; mv "$stored" "$name"; fi
  done <"$1/names"
}`;
