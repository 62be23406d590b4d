terraform {
  required_providers {
    aws = { source = "hashicorp/aws", version = ">= 5.100.0" }
  }
  backend "s3" {
    key            = "state"
    use_lockfile   = true
    use_path_style = true
  }
}

provider "aws" {
  s3_use_path_style = true
}

resource "aws_s3_bucket" "data" {
  bucket = "data"
  tags   = { team = "analytics" }
}

resource "aws_s3_bucket_policy" "data" {
  bucket = aws_s3_bucket.data.id
  policy = jsonencode({
    Version   = "2012-10-17"
    Statement = [{ Effect = "Allow", Principal = { AWS = aws_iam_user.etl.arn }, Action = "s3:ListBucket", Resource = aws_s3_bucket.data.arn }]
  })
}

resource "aws_iam_policy" "write" {
  name = "write"
  policy = jsonencode({
    Version   = "2012-10-17"
    Statement = [{ Effect = "Allow", Action = "s3:PutObject", Resource = "${aws_s3_bucket.data.arn}/in/*" }]
  })
}

resource "aws_iam_user" "etl" {
  name = "etl"
  tags = { team = "analytics" }
}

resource "aws_iam_access_key" "etl" {
  user = aws_iam_user.etl.name
}

resource "aws_iam_group" "writers" {
  name = "writers"
}

resource "aws_iam_user_group_membership" "etl" {
  user   = aws_iam_user.etl.name
  groups = [aws_iam_group.writers.name]
}

resource "aws_iam_group_policy_attachment" "writers" {
  group      = aws_iam_group.writers.name
  policy_arn = aws_iam_policy.write.arn
}

resource "aws_iam_role" "job" {
  name = "job"
  assume_role_policy = jsonencode({
    Version   = "2012-10-17"
    Statement = [{ Effect = "Allow", Principal = { AWS = aws_iam_user.etl.arn }, Action = "sts:AssumeRole" }]
  })
}

resource "aws_iam_role_policy" "job" {
  role   = aws_iam_role.job.name
  policy = aws_iam_policy.write.policy
}

output "key" {
  value     = "export AWS_ACCESS_KEY_ID='${aws_iam_access_key.etl.id}' AWS_SECRET_ACCESS_KEY='${aws_iam_access_key.etl.secret}'"
  sensitive = true
}
