apiVersion: v2
name: keylease
description: Short-lived, scoped credentials for the S3 store that you run yourself
type: application
version: 0.1.0
kubeVersion: ">=1.27.0-0"
