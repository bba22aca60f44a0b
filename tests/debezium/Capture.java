import io.debezium.engine.ChangeEvent;
import io.debezium.engine.DebeziumEngine;
import io.debezium.engine.format.Json;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Properties;

/** Runs an engine for each properties file. Prints its name, key and value for each message. */
public class Capture {
  public static void main(String[] files) throws Exception {
    for (String file : files) {
      Properties settings = new Properties();
      settings.load(Files.newBufferedReader(Path.of(file)));
      String name = settings.getProperty("name");
      DebeziumEngine<ChangeEvent<String, String>> engine =
          DebeziumEngine.create(Json.class)
              .using(settings)
              .notifying(one -> System.out.println(name + "\t" + one.key() + "\t" + one.value()))
              .build();
      new Thread(engine).start();
    }
  }
}
