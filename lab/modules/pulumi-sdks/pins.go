// Package pins keeps in go.mod what a program needs that uses a generated SDK through the Automation API.
package pins

import _ "github.com/pulumi/pulumi/sdk/v3/go/auto"
