policies:
  reports:
    document:
      Version: "2012-10-17"
      Statement:
        - Effect: Allow
          Action: [s3:ListBucket, s3:GetObject, s3:PutObject]
          Resource: ["arn:aws:s3:::reports", "arn:aws:s3:::reports/*"]
grants:
  sso:
    analysts: [reports]
