export type {
  AvroOptions,
  KafkaConnection,
  KafkaFormat,
  KafkaHeader,
  KafkaReadOptions,
  KafkaRecord,
  KafkaSinkOptions,
} from "#kafka";
export { avro, kafka, kafkaRecords, kafkaSink } from "#kafka";
