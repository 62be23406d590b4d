// Package stsclient fits the AWS SDK's STS client to what keylease allows beyond AWS.
package stsclient

import (
	"strings"

	"github.com/aws/aws-sdk-go-v2/service/sts"
	"github.com/aws/smithy-go/middleware"
)

// AllowNoRole drops the SDK's check that RoleArn is given, which AWS requires and keylease does not.
func AllowNoRole(options *sts.Options) {
	options.APIOptions = append(options.APIOptions, func(stack *middleware.Stack) error {
		_, err := stack.Initialize.Remove("OperationInputValidation")
		return err
	})
}

// RoleARN leaves the account empty, which the server reads as its own.
func RoleARN(nameOrARN string) string {
	if strings.HasPrefix(nameOrARN, "arn:") {
		return nameOrARN
	}
	return "arn:aws:iam:::role/" + nameOrARN
}
