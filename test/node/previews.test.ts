// One file, because files take turns on the lab and these tests must overlap: they mostly wait. The longest go first.
import "./previews/shop.js";
import "./previews/data.js";
import "./previews/fence.js";
import "./previews/steps.js";
