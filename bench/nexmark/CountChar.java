import org.apache.flink.table.functions.ScalarFunction;

/** The twin of count-char.js, for Flink. */
public class CountChar extends ScalarFunction {
  public long eval(String text, String character) {
    if (text == null) return 0;
    long count = 0;
    for (int at = text.indexOf(character); at >= 0; at = text.indexOf(character, at + 1)) count++;
    return count;
  }
}
