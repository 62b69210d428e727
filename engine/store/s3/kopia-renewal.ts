// Kopia reads its environment once, but asks a container's credential endpoint again and again. So a mover runs such an
// endpoint on its own loopback, in the bare Perl that kopia's image has.
import type { KopiaAccess } from "../store.js";

export const expiryVariable = "AWS_CREDENTIAL_EXPIRATION";

// The kubelet swaps `..data` for each version of the Secret, which keeps the three values of one answer together.
const endpoint = String.raw`socket(S, 2, 1, 0) && bind(S, pack("S n C4 x8", 2, 0, 127, 0, 0, 1)) && listen(S, 64) or exit 1;
print((unpack("S n", getsockname(S)))[1]);
close STDOUT;
exit if fork;
$SIG{PIPE} = "IGNORE";
sub value { open(my $file, "<", $_[0]); local $/; scalar <$file> }
while (1) {
  accept(C, S) or next;
  while (<C>) { last if /^\r?$/ }
  chdir "$ARGV[0]/..data";
  @at = gmtime(time + 30);
  printf C qq(HTTP/1.0 200 OK\r\n\r\n{"AccessKeyId":"%s","SecretAccessKey":"%s","Token":"%s","Expiration":"%d-%02d-%02dT%02d:%02d:%02dZ"}),
    (map { value("AWS_$_") } qw(ACCESS_KEY_ID SECRET_ACCESS_KEY SESSION_TOKEN)), $at[5] + 1900, $at[4] + 1, @at[3, 2, 1, 0];
  close C;
}`;

export const s3Renewal: KopiaAccess["renewal"] = {
  expiryOf: ({ [expiryVariable]: expiry }) => (expiry ? new Date(expiry) : undefined),
  follow: (folder) => `if port=$(perl -e '${endpoint}' ${folder} 2>/dev/null); then
  unset AWS_ACCESS_KEY_ID AWS_SECRET_ACCESS_KEY AWS_SESSION_TOKEN AWS_WEB_IDENTITY_TOKEN_FILE
  unset AWS_CONTAINER_CREDENTIALS_RELATIVE_URI AWS_CONTAINER_AUTHORIZATION_TOKEN AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE
  export AWS_CONTAINER_CREDENTIALS_FULL_URI="http://127.0.0.1:$port/"
fi`,
};
