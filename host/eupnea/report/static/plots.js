// The page of `evaluate --plot`.
"use strict";

startBlandAltman(document, DATA.charts);
