// One file, because files take turns on the lab and these tests must overlap: they mostly wait. The longest go first.
import "./volumes/other-cluster.js";
import "./volumes/methods.js";
import "./volumes/faults.js";
import "./volumes/repositories.js";
import "./volumes/snapshots.js";
import "./volumes/files.js";
import "./volumes/database.js";
import "./volumes/store-access.js";
import "./volumes/postgres.js";
import "./volumes/fills.js";
import "./volumes/consistency.js";
import "./volumes/groups-and-devices.js";
import "./volumes/verdicts.js";
import "./volumes/hooks.js";
import "./volumes/velero.js";
import "./volumes/placement.js";
import "./volumes/ebs.js";
