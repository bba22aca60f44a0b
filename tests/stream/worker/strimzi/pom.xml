<?xml version="1.0" encoding="UTF-8"?>
<!-- Strimzi's validator of OAuth tokens, for a broker. `deploy/kafka/jars` resolves it. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>ict-stream</groupId>
  <artifactId>strimzi-validator</artifactId>
  <version>1</version>
  <packaging>pom</packaging>
  <dependencies>
    <dependency>
      <groupId>io.strimzi</groupId>
      <artifactId>kafka-oauth-server</artifactId>
      <version>0.18.1</version>
    </dependency>
  </dependencies>
</project>
