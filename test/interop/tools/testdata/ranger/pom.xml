<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>test</groupId><artifactId>ranger</artifactId><version>1</version>
  <dependencies>
    <dependency><groupId>org.apache.ranger</groupId><artifactId>ranger-plugins-common</artifactId><version>2.9.0</version></dependency>
  </dependencies>
</project>
